import { ConfigurableModuleBuilder } from '@nestjs/common';
import type { MultipartOptions } from '../interfaces/options.interface.js';

export const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } =
  new ConfigurableModuleBuilder<MultipartOptions>({
    optionsInjectionToken: 'nestjs-multipart:module-options',
  })
    .setClassMethodName('forRoot')
    .setFactoryMethodName('createMultipartOptions')
    .build();
