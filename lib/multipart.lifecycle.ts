import {
  Inject,
  Injectable,
  type BeforeApplicationShutdown,
  type OnApplicationShutdown,
  type OnModuleInit,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { MULTIPART_TYPES } from './common/text/media-type.js';
import { logger } from './common/utils/logger.js';
import { afterServerClose } from './host/nest/after-server-close.js';
import { GlobalEnhancers } from './host/nest/global-enhancers.js';
import { ModuleImport } from './host/nest/module-import.js';
import { RouteFilters } from './host/nest/route-filters.js';
import { platformOf } from './host/platform/platform-of.js';
import type { Platform } from './host/platform/platform.js';
import { RefusalDrains } from './host/platform/refusal-drains.js';
import { countEnhancers, installEnhancers } from './install-enhancers.js';
import { EarlyBodyGuard } from './multipart.guard.js';
import { readsForms } from './routes/plan/route-plan.js';
import { RouteRegistry } from './routes/plan/route-registry.js';
import { ActiveUploads } from './upload/active-uploads.js';
import { checkTempFolders } from './upload/check-temp-folders.js';
import { EventSink } from './upload/events/multipart.events.js';
import { FEATURE_HOOKS, type FeatureHooks } from './upload/feature-hooks.js';
import { Sweeper } from './upload/sweeper.js';
import { isWatched } from './upload/transaction/chain-watchers.js';

/** Runs the module's start-up and shutdown steps from Nest's lifecycle hooks. */
@Injectable()
export class MultipartLifecycle
  implements OnModuleInit, BeforeApplicationShutdown, OnApplicationShutdown
{
  private readonly sweeper = new Sweeper();
  private chosenPlatform: Platform | undefined;
  private refusals: RefusalDrains | undefined;
  private enhancerCount = Infinity;
  private finishing: Promise<void> | undefined;

  constructor(
    @Inject(RouteRegistry) private readonly registry: RouteRegistry,
    @Inject(ActiveUploads) private readonly uploads: ActiveUploads,
    @Inject(EventSink) private readonly events: EventSink,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
    @Inject(ModuleImport) private readonly imported: ModuleImport,
    @Inject(GlobalEnhancers) private readonly globals: GlobalEnhancers,
    @Inject(EarlyBodyGuard) private readonly guard: EarlyBodyGuard,
    @Inject(RouteFilters) private readonly filters: RouteFilters,
    @Inject(FEATURE_HOOKS) private readonly hooks: FeatureHooks,
  ) {}

  /**
   * Compiles the routes, and sets up the global enhancers and the HTTP adapter. Called from the
   * module's `configure()`, when the app's global enhancers are known and Nest has not yet built
   * its routes.
   */
  async beforeRouting(): Promise<void> {
    if (!this.imported.isFirst) return;
    await this.compileRoutes();
    this.registry.findWrappers();
    installEnhancers(this.globals, this.registry.routes, this.guard, this.imported.id);
    this.registry.update((route) => ({ hasInnerInterceptors: isWatched(route.calledHandler) }));
    if (this.hasRawRoute) this.skipParsersForRawRoutes();
    this.letEmptyRequestsThrough();
    this.drainRefusals();
    this.enhancerCount = countEnhancers(this.globals);
    this.registry.pendingHooks.delete('configure');
  }

  async onModuleInit(): Promise<void> {
    if (this.imported.isFirst) {
      await this.finishRoutes();
    } else {
      logger.warn('MultipartModule is imported more than once; only the first options apply');
    }
    await this.sweeper.start(
      this.registry.routes,
      this.registry.settings,
      this.uploads.shared.staging,
    );
  }

  /**
   * Stops reading uploads and draining refused bodies. Nest closes the server after this hook, and
   * closing waits for every open request.
   */
  beforeApplicationShutdown(): void {
    this.sweeper.stop();
    this.uploads.stopReading();
    this.refusals?.shutDown();
    const { httpAdapter } = this.adapterHost;
    if (httpAdapter) afterServerClose(httpAdapter, () => this.finishUploads());
  }

  async onApplicationShutdown(): Promise<void> {
    await this.finishUploads();
    this.events.complete();
  }

  /**
   * Waits for the remaining uploads to finish. A shutdown calls this method twice, so the promise
   * is cached to keep the second call from restarting the timeout.
   */
  private finishUploads(): Promise<void> {
    return (this.finishing ??= this.uploads.finished());
  }

  /**
   * Compiles the routes, and has the adapter let upload bodies through. Both start-up hooks call
   * this method, so that if Nest skips one, a form still reaches its route and gets an error that
   * names the missed hook.
   */
  private async compileRoutes(): Promise<void> {
    await this.registry.compile();
    this.platform?.letThrough?.(MULTIPART_TYPES);
    const { protocol } = this.hooks;
    if (protocol) this.platform?.letThrough?.(protocol.contentTypes);
  }

  /** `undefined` for an app without HTTP, such as a worker or a microservice. */
  private get platform(): Platform | undefined {
    const { httpAdapter } = this.adapterHost;
    if (httpAdapter) this.chosenPlatform ??= platformOf(httpAdapter, this.filters);
    return this.chosenPlatform;
  }

  private get hasRawRoute(): boolean {
    return this.registry.routes.some(({ parts }) => parts.rawFile);
  }

  private skipParsersForRawRoutes(): void {
    const routes = this.registry.routes.map((route) => ({
      ...route,
      isRaw: route.parts.rawFile !== undefined,
    }));
    this.platform?.skipParsersForRawRoutes?.(routes);
  }

  private letEmptyRequestsThrough(): void {
    const { protocol } = this.hooks;
    if (!protocol) return;
    const routes = this.registry.routes.filter((route) => protocol.mayServe(route));
    this.platform?.letEmptyThrough?.(routes, protocol.isWithoutBody);
  }

  private drainRefusals(): void {
    const sizes = this.registry.routes
      .filter((route) => readsForms(route) || this.hooks.protocol?.mayServe(route))
      .map(({ settings }) => settings.limits.maxRequestSize);
    if (sizes.length === 0) return;
    const refusals = new RefusalDrains(Math.max(...sizes), this.hasRawRoute);
    this.platform?.onRequest((request, response) => refusals.watch(request, response));
    this.refusals = refusals;
  }

  private async finishRoutes(): Promise<void> {
    await this.compileRoutes();
    await this.registry.finish();
    await checkTempFolders(this.registry.routes);
    if (countEnhancers(this.globals) > this.enhancerCount) {
      logger.warn(
        'A global guard or interceptor was added while the app started. It may not see a form in request.body, and its failure may not roll files back. Register it before app.init(), or as APP_GUARD or APP_INTERCEPTOR.',
      );
    }
    this.registry.pendingHooks.delete('onModuleInit');
  }
}
