import {
  Global,
  Module,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { EventSink, MultipartEvents } from './events/multipart.events.js';
import { MultipartInterceptor } from './multipart.interceptor.js';
import { MultipartLifecycle } from './multipart.lifecycle.js';
import { ConfigurableModuleClass } from './multipart.module-definition.js';
import { MultipartResolver } from './multipart.resolver.js';
import type { MultipartOptions } from './options/options.interface.js';
import { RouteRegistry } from './options/route-registry.js';
import { Uploads } from './upload/uploads.js';

/** `useFactory`, or `useClass` or `useExisting` with a `createMultipartOptions()` method. */
export type MultipartAsyncOptions = ConfigurableModuleAsyncOptions<
  MultipartOptions,
  'createMultipartOptions'
>;

/**
 * Import it once, in the root module. It registers the global interceptor that reads bodies.
 *
 * @example
 * imports: [MultipartModule.forRoot({ limits: { maxFileSize: '10mb' } })]
 */
@Global()
@Module({})
export class MultipartModule {
  static forRoot(options: MultipartOptions = {}): DynamicModule {
    return withProviders(ConfigurableModuleClass.forRoot(options));
  }

  /**
   * @example
   * MultipartModule.forRootAsync({
   *   inject: [ConfigService],
   *   useFactory: (config: ConfigService) => ({ tempDir: config.get('TEMP_DIR') }),
   * });
   */
  static forRootAsync(options: MultipartAsyncOptions): DynamicModule {
    return withProviders(ConfigurableModuleClass.forRootAsync(options));
  }
}

function withProviders({ imports, providers = [] }: DynamicModule): DynamicModule {
  return {
    module: MultipartModule,
    imports: imports ?? [],
    providers: [
      ...providers,
      RouteRegistry,
      Uploads,
      MultipartResolver,
      MultipartLifecycle,
      { provide: EventSink, useFactory: () => new EventSink() },
      {
        provide: MultipartEvents,
        inject: [EventSink],
        useFactory: (sink: EventSink) =>
          new MultipartEvents((observer) => sink.subscribe(observer)),
      },
      { provide: APP_INTERCEPTOR, useClass: MultipartInterceptor },
    ],
    exports: [MultipartResolver, MultipartEvents],
  };
}
