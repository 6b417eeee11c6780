import { Inject, Injectable, type Type } from '@nestjs/common';
import { PATH_METADATA } from '@nestjs/common/constants.js';
import { MetadataScanner, ModuleRef, ModulesContainer, type ApplicationConfig } from '@nestjs/core';
import { loadDtoTools, NO_DTO_TOOLS } from '../dto/dto-tools.js';
import { assertRulesCanRun } from '../dto/lost-rules.js';
import { within } from '../options/option-readers.js';
import type { Settings } from '../options/settings.js';
import { doubtsAbout } from './doubtful-declarations.js';
import { Doubts } from './doubts.js';
import { Extensions } from './extensions.js';
import type { NestModule } from './module-import.js';
import { ModuleSettings } from './module-settings.js';
import { RouteIndex } from './route-index.js';
import { handlerOf, readRouteMetadata } from './route-metadata.js';
import { compileRoutePlan } from './route-plan.js';
import type { Route, RouteSource } from './route.js';
import { applyValidationPipes, doubtsAboutScopedPipes, globalPipesOf, optionsOfPipes, warnOfGlobalPipe } from './validation-pipes.js';

/** Compiles every route of the app at start-up. */
@Injectable()
export class RouteRegistry {
  readonly index = new RouteIndex();
  /** The hooks of Nest's that set up the routes' checks, until each has run. */
  readonly awaitedHooks = new Set(['configure', 'onModuleInit']);
  readonly settings: Settings;
  private readonly extensions: Extensions;
  private readonly hasOwnValidation: boolean;
  private readonly sources = new Map<Route, RouteSource>();
  private compiling: Promise<void> | undefined;

  constructor(
    @Inject(ModuleSettings) { settings, options }: ModuleSettings,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ModuleRef) moduleRef: ModuleRef,
  ) {
    this.settings = settings;
    this.hasOwnValidation = options.validation !== undefined;
    this.extensions = new Extensions(moduleRef);
  }

  get routes(): Route[] {
    return [...this.sources.keys()];
  }

  compile(): Promise<void> {
    return (this.compiling ??= this.compileModules());
  }

  /** Applies the app's pipes, and reports what is doubtful. Call it once, when all are known. */
  async finish(config: ApplicationConfig): Promise<void> {
    const doubts = new Doubts();
    const globalPipes = this.hasOwnValidation ? [] : globalPipesOf(config);
    const globalOptions = optionsOfPipes(globalPipes);
    for (const [route, source] of this.sources) {
      applyValidationPipes(route, source, route.settings.strict ? globalOptions : undefined);
      for (const { shape, validation } of route.parameters.values()) {
        if (shape) within(route.label, () => assertRulesCanRun(shape, validation));
      }
      for await (const doubt of doubtsAbout(route, source, config.getGlobalInterceptors()))
        doubts.add(route, doubt);
      for (const doubt of doubtsAboutScopedPipes(route, source, globalPipes))
        doubts.add(route, doubt);
    }
    doubts.report();
    warnOfGlobalPipe(this.routes, globalOptions);
  }

  /** A library may have wrapped handlers on the controller's instance. Nest then calls the wrappers. */
  findWrappers(): void {
    for (const module of this.modules.values()) {
      for (const { metatype, instance } of module.controllers.values()) {
        for (const route of this.index.routesOf(metatype as Type)) {
          const called = (instance as Record<string, unknown>)[route.method];
          if (typeof called !== 'function' || called === route.handler) continue;
          route.wrapper = called;
          this.index.add(route, called);
        }
      }
    }
  }

  private async compileModules(): Promise<void> {
    for (const module of this.modules.values()) {
      for (const { metatype } of module.controllers.values()) {
        await this.compileController(metatype as Type, module);
      }
    }
  }

  private async compileController(controller: Type, module: NestModule): Promise<void> {
    const host = module.getProviderByKey<ModuleRef>(ModuleRef).instance;
    const instanceOf = (pipe: unknown): unknown =>
      typeof pipe === 'function' ? module.injectables.get(pipe)?.instance : pipe;
    for (const method of new MetadataScanner().getAllMethodNames(controller.prototype as object)) {
      const handler = handlerOf(controller, method);
      if (!Reflect.hasMetadata(PATH_METADATA, handler)) continue;
      const metadata = readRouteMetadata(controller, method);
      try {
        const hasClasses = metadata.declarations.length + metadata.bodyParameters.length > 0;
        const tools = hasClasses ? await loadDtoTools() : NO_DTO_TOOLS;
        const plan = compileRoutePlan(metadata, this.settings, tools);
        const route = { ...plan, ...(await this.extensions.forRoute(plan.settings, host)) };
        this.index.add(route, handler);
        this.sources.set(route, { metadata, tools, instanceOf });
      } catch (error) {
        throw new Error(`${metadata.label}: ${(error as Error).message}`, { cause: error });
      }
    }
  }
}
