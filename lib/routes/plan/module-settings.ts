import { ConfigurableModuleBuilder, Inject, Injectable } from '@nestjs/common';
import type { MultipartOptions } from '../../common/interfaces/options.interface.js';
import { within } from '../../common/options/option-readers.js';
import { defaultSettings, mergeSettings, type Settings } from '../../common/options/settings.js';
import type { StorageOverrides } from '../../common/options/storage-overrides.js';

export const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } =
  new ConfigurableModuleBuilder<MultipartOptions>({
    optionsInjectionToken: 'nestjs-multipart:module-options',
  })
    .setClassMethodName('forRoot')
    .setFactoryMethodName('createMultipartOptions')
    .build();

/** The module's options as the app wrote them, and the validated settings made from them. */
@Injectable()
export class DeclaredSettings {
  readonly options: MultipartOptions;
  readonly settings: Settings;
  /**
   * The names of the storages whose provider factories have run; `undefined` stands for the default
   * storage. If a storage's factory has not run, its provider has been overridden.
   */
  readonly provided = new Set<string | undefined>();

  constructor(@Inject(MODULE_OPTIONS_TOKEN) options: MultipartOptions = {}) {
    this.settings = within('MultipartModule', () => mergeSettings(defaultSettings(), options));
    this.options = options;
  }
}

/**
 * The module's options and final settings, in which the storages that a test has overridden replace
 * the declared ones.
 */
export class ModuleSettings {
  constructor(
    readonly options: MultipartOptions,
    readonly settings: Settings,
    readonly overrides: StorageOverrides,
  ) {}
}
