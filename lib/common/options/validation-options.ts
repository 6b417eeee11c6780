import type { ValidationPipeOptions } from '@nestjs/common';
import { hasMethod, isRecord } from '../utils/type-guards.js';
import {
  optionCheck,
  readBoolean,
  readCount,
  readFunction,
  readOptions,
  readText,
  type Reader,
} from './option-readers.js';

const readObject = optionCheck('an object', isRecord);

const READERS = {
  always: readBoolean,
  disableErrorMessages: readBoolean,
  dismissDefaultMessages: readBoolean,
  enableDebugMessages: readBoolean,
  errorHttpStatusCode: readCount,
  exceptionFactory: readFunction,
  forbidNonWhitelisted: readBoolean,
  forbidUnknownValues: readBoolean,
  groups: optionCheck('a list', Array.isArray),
  skipMissingProperties: readBoolean,
  skipNullProperties: readBoolean,
  skipUndefinedProperties: readBoolean,
  stopAtFirstError: readBoolean,
  strictGroups: readBoolean,
  transformerPackage: optionCheck('class-transformer', (value) =>
    hasMethod(value, 'plainToInstance'),
  ),
  transformOptions: readObject,
  validationError: readObject,
  validatorPackage: optionCheck('class-validator', (value) => hasMethod(value, 'validate')),
  whitelist: readBoolean,
  // Without effect here, but taken so that one object can also configure the app's own pipe.
  transform: readBoolean,
  validateCustomDecorators: readBoolean,
  errorFormat: readText,
  maxErrorMessagesLength: readCount,
};

export const readValidation: Reader<ValidationPipeOptions | false> = (value, key) =>
  value !== false && readOptions<Record<string, unknown>>(value, READERS, key);
