import {
  Inject,
  Injectable,
  type BeforeApplicationShutdown,
  type OnApplicationShutdown,
  type OnModuleInit,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { EventSink } from './events/multipart.events.js';
import { joinChain } from './join-chain.js';
import { EarlyBodyGuard } from './multipart.guard.js';
import { letMultipartThrough } from './platform/fastify.js';
import { RouteRegistry } from './routes/route-registry.js';
import { ActiveUploads } from './upload/active-uploads.js';
import { Sweeper } from './upload/sweeper.js';
import { logger } from './utils/logger.js';

/** What happens when the app starts and stops. */
@Injectable()
export class MultipartLifecycle
  implements OnModuleInit, BeforeApplicationShutdown, OnApplicationShutdown
{
  private readonly sweeper = new Sweeper();

  constructor(
    @Inject(RouteRegistry) private readonly registry: RouteRegistry,
    @Inject(ActiveUploads) private readonly uploads: ActiveUploads,
    @Inject(EventSink) private readonly events: EventSink,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
    @Inject(EarlyBodyGuard) private readonly guard: EarlyBodyGuard,
  ) {}

  /** Runs once the app's global enhancers are known, and before Nest builds its routes. */
  async beforeRouting(): Promise<void> {
    await this.registry.compile();
    this.registry.findWrappers();
    if (this.imports()[0] === this) joinChain(this.config, this.registry.routes, this.guard);
  }

  async onModuleInit(): Promise<void> {
    if (this.imports().length > 1) {
      logger.warn('MultipartModule is imported more than once; only the first options apply');
    }
    await this.registry.compile();
    if (this.imports()[0] === this) await this.registry.finish(this.config);
    letMultipartThrough(this.adapterHost.httpAdapter);
    await this.sweeper.start(this.registry.routes, this.registry.settings);
  }

  /** Nest closes the server next, and that waits for every open request. */
  beforeApplicationShutdown(): void {
    this.sweeper.stop();
    this.uploads.stopReading();
  }

  async onApplicationShutdown(): Promise<void> {
    await this.uploads.finished();
    this.events.complete();
  }

  /** One for each time the module is imported. */
  private imports(): unknown[] {
    return [...this.modules.values()]
      .filter((module) => module.hasProvider(MultipartLifecycle))
      .map((module) => module.getProviderByKey(MultipartLifecycle).instance);
  }
}
