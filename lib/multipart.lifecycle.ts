import {
  Inject,
  Injectable,
  type BeforeApplicationShutdown,
  type OnApplicationShutdown,
  type OnModuleInit,
} from '@nestjs/common';
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { EventSink } from './events/multipart.events.js';
import { logger } from './logger.js';
import { RouteRegistry } from './options/route-registry.js';
import { letMultipartThrough } from './platform/fastify.js';
import { Sweeper } from './storage/sweeper.js';
import { Uploads } from './upload/uploads.js';

/** What happens when the app starts and stops. */
@Injectable()
export class MultipartLifecycle
  implements OnModuleInit, BeforeApplicationShutdown, OnApplicationShutdown
{
  private readonly sweeper = new Sweeper();

  constructor(
    @Inject(RouteRegistry) private readonly registry: RouteRegistry,
    @Inject(Uploads) private readonly uploads: Uploads,
    @Inject(EventSink) private readonly events: EventSink,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
  ) {}

  async onModuleInit(): Promise<void> {
    if ([...this.modules.values()].filter((module) => module.hasProvider(Uploads)).length > 1) {
      logger.warn('MultipartModule is imported more than once; only the first options apply');
    }
    await this.registry.compile();
    letMultipartThrough(this.adapterHost.httpAdapter);
    await this.sweeper.start(this.registry.routes);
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
}
