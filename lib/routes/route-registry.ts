import { Inject, Injectable, type ExecutionContext, type Type } from '@nestjs/common';
import { PATH_METADATA } from '@nestjs/common/constants.js';
import { ApplicationConfig, MetadataScanner, ModuleRef, ModulesContainer } from '@nestjs/core';
import { loadDtoTools, NO_DTO_TOOLS } from '../dto/dto-tools.js';
import type { MultipartOptions } from '../interfaces/options.interface.js';
import { within } from '../options/option-readers.js';
import { defaultSettings, mergeSettings, type Settings } from '../options/settings.js';
import { doubtsAbout } from './doubtful-declarations.js';
import { Doubts } from './doubts.js';
import { Extensions } from './extensions.js';
import { MODULE_OPTIONS_TOKEN } from './module-definition.js';
import type { NestModule } from './module-import.js';
import { handlerOf, readRouteMetadata } from './route-metadata.js';
import { compileRoutePlan } from './route-plan.js';
import type { Route, RouteSource } from './route.js';
import { applyValidationPipes, optionsOfPipes, warnOfGlobalPipe } from './validation-pipes.js';

/** A controller's routes by handler, and by method name for handlers wrapped after start-up. */
type ControllerRoutes = Map<unknown, Route>;

/** Compiles every route of the app at start-up, and finds them again per request. */
@Injectable()
export class RouteRegistry {
  private readonly controllers = new Map<unknown, ControllerRoutes>();
  readonly settings: Settings;
  private readonly extensions: Extensions;
  private readonly hasOwnValidation: boolean;
  private readonly sources = new Map<Route, RouteSource>();
  private compiling: Promise<void> | undefined;

  constructor(
    @Inject(MODULE_OPTIONS_TOKEN) options: unknown,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ModuleRef) moduleRef: ModuleRef,
  ) {
    this.settings = within('MultipartModule', () => mergeSettings(defaultSettings(), options));
    this.hasOwnValidation = (options as MultipartOptions | undefined)?.validation !== undefined;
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
    const globalOptions = this.hasOwnValidation
      ? undefined
      : optionsOfPipes(config.getGlobalPipes());
    for (const [route, source] of this.sources) {
      applyValidationPipes(route, source, route.settings.strict ? globalOptions : undefined);
      for await (const doubt of doubtsAbout(route, source, config.getGlobalInterceptors()))
        doubts.add(route, doubt);
    }
    doubts.report();
    warnOfGlobalPipe(this.routes, globalOptions);
  }

  find(context: ExecutionContext): Route | undefined {
    const routes = this.controllers.get(context.getClass());
    const handler = context.getHandler();
    return routes?.get(handler) ?? routes?.get(handler.name);
  }

  /** A library may have wrapped handlers on the controller's instance. Nest then calls the wrappers. */
  findWrappers(): void {
    for (const module of this.modules.values()) {
      for (const { metatype, instance } of module.controllers.values()) {
        const routes = this.controllers.get(metatype);
        for (const [method, route] of [...(routes ?? [])]) {
          const called: unknown =
            typeof method === 'string' && (instance as Record<string, unknown>)[method];
          if (typeof called === 'function' && called !== route.handler)
            routes!.set((route.wrapper = called), route);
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
    const routes: ControllerRoutes = new Map();
    this.controllers.set(controller, routes);
    for (const method of new MetadataScanner().getAllMethodNames(controller.prototype as object)) {
      const handler = handlerOf(controller, method);
      if (!Reflect.hasMetadata(PATH_METADATA, handler)) continue;
      const metadata = readRouteMetadata(controller, method);
      try {
        const hasClasses = metadata.declarations.length + metadata.bodyParameters.length > 0;
        const tools = hasClasses ? await loadDtoTools() : NO_DTO_TOOLS;
        const plan = compileRoutePlan(metadata, this.settings, tools);
        const route = { ...plan, ...(await this.extensions.forRoute(plan.settings, host)) };
        routes.set(handler, route).set(method, route);
        this.sources.set(route, { metadata, tools, instanceOf });
      } catch (error) {
        throw new Error(`${metadata.label}: ${(error as Error).message}`, { cause: error });
      }
    }
  }
}
