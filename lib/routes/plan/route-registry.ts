import { Inject, Injectable } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { within } from '../../common/options/option-readers.js';
import type { Settings } from '../../common/options/settings.js';
import { AppModules, type AppController } from '../../host/nest/app-modules.js';
import { GlobalEnhancers } from '../../host/nest/global-enhancers.js';
import { routeMethodsOf } from '../../host/nest/handler-metadata.js';
import { optionsOfPipes } from '../../host/nest/validation-pipe.js';
import { assertRulesCanRun } from '../dto/assert-rules-can-run.js';
import { loadDtoTools, NO_DTO_TOOLS } from '../dto/dto-tools.js';
import { warningsAbout } from './declaration-warnings.js';
import { Extensions } from './extensions.js';
import { ModuleSettings } from './module-settings.js';
import { RouteIndex } from './route-index.js';
import { readRouteMetadata } from './route-metadata.js';
import { compileRoutePlan } from './route-plan.js';
import type { Route } from './route.js';
import { StartupWarnings } from './startup-warnings.js';
import {
  applyValidationPipes,
  warningsAboutScopedPipes,
  warnOfGlobalPipe,
} from './validation-pipes.js';

/** Compiles every route of the app at start-up. */
@Injectable()
export class RouteRegistry {
  readonly index = new RouteIndex();
  /**
   * The Nest lifecycle hooks that set up the routes' checks and have not run yet. Uploads are
   * refused until the set is empty.
   */
  readonly pendingHooks = new Set(['configure', 'onModuleInit']);
  readonly settings: Settings;
  private readonly extensions: Extensions;
  private readonly hasOwnValidation: boolean;
  private compiled: readonly Route[] = [];
  private compiling: Promise<void> | undefined;

  constructor(
    @Inject(ModuleSettings) { settings, options }: ModuleSettings,
    @Inject(AppModules) private readonly modules: AppModules,
    @Inject(GlobalEnhancers) readonly globals: GlobalEnhancers,
    @Inject(ModuleRef) moduleRef: ModuleRef,
  ) {
    this.settings = settings;
    this.hasOwnValidation = options.validation !== undefined;
    this.extensions = new Extensions(moduleRef);
  }

  get routes(): readonly Route[] {
    return this.compiled;
  }

  compile(): Promise<void> {
    return (this.compiling ??= this.compileModules());
  }

  /** Replaces each route with a copy that includes the changes from a later step of start-up. */
  update(changesTo: (route: Route) => Partial<Route>): void {
    this.setRoutes(this.routes.map((route) => ({ ...route, ...changesTo(route) })));
  }

  /**
   * Applies the options of the app's validation pipes to every route, and reports the start-up
   * warnings. Call this once, when all pipes are known.
   */
  async finish(): Promise<void> {
    const { pipes, scopedPipes, interceptors } = this.globals;
    const warnings = new StartupWarnings();
    const globalPipes = this.hasOwnValidation ? [] : [...pipes, ...scopedPipes];
    const globalOptions = optionsOfPipes(globalPipes);
    this.update((route) => ({
      parameters: applyValidationPipes(route, route.settings.strict ? globalOptions : undefined),
    }));
    for (const route of this.routes) {
      for (const { shape, validation } of route.parameters.values()) {
        if (shape) within(route.label, () => assertRulesCanRun(shape, validation));
      }
      for await (const warning of warningsAbout(route, interceptors)) warnings.add(route, warning);
      for (const warning of warningsAboutScopedPipes(route, globalPipes))
        warnings.add(route, warning);
    }
    warnings.report();
    warnOfGlobalPipe(this.routes, globalOptions);
  }

  /**
   * Sets each route's `calledHandler`. Another library may have wrapped a handler on the
   * controller's instance, and Nest then calls the wrapper.
   */
  findWrappers(): void {
    const controllers = this.modules.controllers();
    this.update((route) => {
      const wrapper = controllers
        .filter(({ type }) => type === route.controller)
        .map(({ instance }) => instance[route.method])
        .findLast((called) => typeof called === 'function' && called !== route.handler);
      return { calledHandler: wrapper ?? route.handler };
    });
  }

  private setRoutes(routes: readonly Route[]): void {
    this.compiled = routes.map((route) => Object.freeze(route));
    for (const route of routes) this.index.add(route);
  }

  private async compileModules(): Promise<void> {
    const routes: Route[] = [];
    for (const controller of this.modules.controllers())
      routes.push(...(await this.compileController(controller)));
    this.setRoutes(routes);
  }

  private async compileController({ type, host, instanceOf }: AppController): Promise<Route[]> {
    const routes: Route[] = [];
    for (const method of routeMethodsOf(type)) {
      const metadata = readRouteMetadata(type, method);
      try {
        const hasClasses = metadata.declarations.length + metadata.bodyParameters.length > 0;
        const tools = hasClasses ? await loadDtoTools() : NO_DTO_TOOLS;
        const plan = compileRoutePlan(metadata, this.settings, tools);
        const extensions = await this.extensions.forRoute(plan.settings, host);
        routes.push({
          ...plan,
          ...extensions,
          id: {},
          tools,
          instanceOf,
          calledHandler: metadata.handler,
          hasInnerInterceptors: false,
        });
      } catch (error) {
        throw new Error(`${metadata.label}: ${(error as Error).message}`, { cause: error });
      }
    }
    return routes;
  }
}
