import { Inject, Injectable, type ExecutionContext, type Type } from '@nestjs/common';
import { PATH_METADATA } from '@nestjs/common/constants.js';
import { MetadataScanner, ModuleRef, ModulesContainer } from '@nestjs/core';
import { loadDtoTools } from '../dto/dto-tools.js';
import { MODULE_OPTIONS_TOKEN } from '../multipart.module-definition.js';
import { Extensions, type RouteExtensions } from './extensions.js';
import { within } from './option-readers.js';
import { handlerOf, readRouteMetadata } from './route-metadata.js';
import { compileRoutePlan, type RoutePlan } from './route-plan.js';
import { defaultSettings, mergeSettings, type Settings } from './settings.js';

export interface Route extends RoutePlan, RouteExtensions {}

/** A controller's routes by handler, and by method name for handlers wrapped after start-up. */
type ControllerRoutes = Map<unknown, Route>;

/** Compiles every route of the app at start-up, and finds them again per request. */
@Injectable()
export class RouteRegistry {
  private readonly controllers = new Map<unknown, ControllerRoutes>();
  private readonly settings: Settings;
  private readonly extensions: Extensions;
  private compiling: Promise<void> | undefined;

  constructor(
    @Inject(MODULE_OPTIONS_TOKEN) options: unknown,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ModuleRef) moduleRef: ModuleRef,
  ) {
    this.settings = within('MultipartModule', () => mergeSettings(defaultSettings(), options));
    this.extensions = new Extensions(moduleRef);
  }

  get routes(): Route[] {
    return [...new Set([...this.controllers.values()].flatMap((routes) => [...routes.values()]))];
  }

  compile(): Promise<void> {
    return (this.compiling ??= this.compileModules());
  }

  find(context: ExecutionContext): Route | undefined {
    const routes = this.controllers.get(context.getClass());
    const handler = context.getHandler();
    return routes?.get(handler) ?? routes?.get(handler.name);
  }

  private async compileModules(): Promise<void> {
    for (const module of this.modules.values()) {
      const host = module.getProviderByKey<ModuleRef>(ModuleRef).instance;
      for (const { metatype } of module.controllers.values()) {
        await this.compileController(metatype as Type, host);
      }
    }
  }

  private async compileController(controller: Type, host: ModuleRef): Promise<void> {
    const routes: ControllerRoutes = new Map();
    this.controllers.set(controller, routes);
    for (const method of new MetadataScanner().getAllMethodNames(controller.prototype as object)) {
      const handler = handlerOf(controller, method);
      if (!Reflect.hasMetadata(PATH_METADATA, handler)) continue;
      const metadata = readRouteMetadata(controller, method);
      try {
        const hasDto = metadata.declarations.some(({ kind }) => kind === 'body');
        const tools = hasDto ? await loadDtoTools() : undefined;
        const plan = compileRoutePlan(metadata, this.settings, tools);
        const route = { ...plan, ...(await this.extensions.forRoute(plan.settings, host)) };
        routes.set(handler, route).set(method, route);
      } catch (error) {
        throw new Error(`${metadata.label}: ${(error as Error).message}`, { cause: error });
      }
    }
  }
}
