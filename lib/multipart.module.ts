import {
  Global,
  Inject,
  Module,
  Optional,
  type ConfigurableModuleAsyncOptions,
  type DynamicModule,
  type Provider,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import type { MultipartOptions } from './common/interfaces/options.interface.js';
import { downloadSender } from './features/download/send-downloads.js';
import { StagedUploads } from './features/staging/staged-uploads.js';
import { stagingProvider } from './features/staging/staging.provider.js';
import { tusProtocol } from './features/staging/tus/tus-protocol.js';
import { FileUrls } from './features/urls/file-urls.js';
import { AppModules } from './host/nest/app-modules.js';
import { GlobalEnhancers } from './host/nest/global-enhancers.js';
import { ModuleImport } from './host/nest/module-import.js';
import { RouteFilters } from './host/nest/route-filters.js';
import { EarlyBodyGuard } from './multipart.guard.js';
import { MultipartInterceptor } from './multipart.interceptor.js';
import { MultipartLifecycle } from './multipart.lifecycle.js';
import { MultipartResolver } from './multipart.resolver.js';
import { MultipartStorages } from './multipart.storages.js';
import {
  getStorageToken,
  requestedStorages,
} from './routes/decorators/inject-storage.decorator.js';
import { ConfigurableModuleClass, DeclaredSettings } from './routes/plan/module-settings.js';
import { RouteRegistry } from './routes/plan/route-registry.js';
import { storageProviders } from './storage.providers.js';
import { ActiveUploads } from './upload/active-uploads.js';
import { EventSink, MultipartEvents } from './upload/events/multipart.events.js';
import { FEATURE_HOOKS, type FeatureHooks } from './upload/feature-hooks.js';
import { STAGING, type Staging } from './upload/staging.js';

/**
 * Options of `MultipartModule.forRootAsync()`: `useFactory`, or `useClass` or `useExisting` with a
 * `createMultipartOptions()` method.
 */
export type MultipartAsyncOptions = ConfigurableModuleAsyncOptions<
  MultipartOptions,
  'createMultipartOptions'
>;

/**
 * Registers the global interceptor that reads request bodies. Import the module once, in the root
 * module.
 *
 * @example
 * imports: [MultipartModule.forRoot({ limits: { maxFileSize: '10mb' } })]
 */
@Global()
@Module({})
export class MultipartModule {
  /** @internal */
  constructor(
    @Optional() @Inject(MultipartLifecycle) private readonly lifecycle?: MultipartLifecycle,
  ) {}

  static forRoot(options: MultipartOptions = {}): DynamicModule {
    Object.keys(options.storages ?? {}).forEach(getStorageToken);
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

  /** @internal */
  async configure(): Promise<void> {
    await this.lifecycle?.beforeRouting();
  }
}

const PROVIDERS: Provider[] = [
  ModuleImport,
  AppModules,
  GlobalEnhancers,
  RouteFilters,
  DeclaredSettings,
  MultipartStorages,
  RouteRegistry,
  ActiveUploads,
  EarlyBodyGuard,
  MultipartResolver,
  stagingProvider,
  StagedUploads,
  FileUrls,
  {
    provide: FEATURE_HOOKS,
    inject: [STAGING],
    useFactory: (staging: Staging | null): FeatureHooks => ({
      sender: downloadSender,
      protocol: staging ? tusProtocol : undefined,
    }),
  },
  MultipartLifecycle,
  { provide: EventSink, useFactory: () => new EventSink() },
  {
    provide: MultipartEvents,
    inject: [EventSink],
    useFactory: (sink: EventSink) => new MultipartEvents((observer) => sink.subscribe(observer)),
  },
  { provide: APP_INTERCEPTOR, useClass: MultipartInterceptor },
];

function withProviders({ imports, providers = [] }: DynamicModule): DynamicModule {
  return {
    module: MultipartModule,
    imports: imports ?? [],
    // `providers` and `exports` are getters, because Nest reads them only when it scans the app. By
    // then, every `@InjectStorage()` has run, so all requested storages are known.
    get providers() {
      return [...providers, ...PROVIDERS, ...storageProviders()];
    },
    get exports() {
      return [
        MultipartResolver,
        MultipartEvents,
        MultipartStorages,
        StagedUploads,
        FileUrls,
        ...requestedStorages.keys(),
      ];
    },
  };
}
