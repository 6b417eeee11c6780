import type { ValidationPipeOptions } from '@nestjs/common';
import { logger } from '../../common/utils/logger.js';
import {
  isAdoptedPipe,
  isPlaceholder,
  optionsOfPipes,
  validatesCustomDecorators,
} from '../../host/nest/validation-pipe.js';
import { mayHoldFiles } from '../dto/dto-shape.js';
import type { ParameterPlan } from './declaration.js';
import { listOf, type Doubt } from './doubts.js';
import type { Route } from './route.js';

/** Lays the options of a route's own pipes over its `validation`, and that over the global ones. */
export function applyValidationPipes(
  { parameters, settings, ofController, ofMethod, instanceOf }: Route,
  globalOptions: ValidationPipeOptions | undefined,
): void {
  const base = settings.validation && { ...globalOptions, ...settings.validation };
  for (const [declaration, parameter] of parameters) {
    const { shape } = parameter;
    const own = optionsOfPipes([...ofController.pipes, ...ofMethod.pipes].map(instanceOf));
    parameter.validation = own ? { ...base, ...own } : base;
    for (const pipe of shape ? declaration.pipes : []) {
      if (!isAdoptedPipe(instanceOf(pipe))) continue;
      const options = optionsOfPipes([instanceOf(pipe)]);
      // Such a pipe checks the value itself, in its own error format, but it would copy a file.
      if (validatesCustomDecorators(pipe) && !mayHoldFiles(shape!)) {
        parameter.validation &&= {
          ...parameter.validation,
          ...options,
          forbidNonWhitelisted: parameter.validation.forbidNonWhitelisted,
          whitelist: parameter.validation.whitelist,
        };
      } else {
        parameter.validation = { ...parameter.validation, ...options };
        declaration.replacedPipes.add(pipe);
      }
    }
  }
}

export function doubtsAboutScopedPipes(
  { parameters, settings, ofController, ofMethod, instanceOf }: Route,
  globalPipes: readonly unknown[],
): Doubt[] {
  const { validation } = settings;
  const bound = [...parameters].filter(([, { shape }]) => shape && !shape.schema);
  if (bound.length === 0 || !validation || Object.keys(validation).length > 0) return [];
  const ownPipes = [ofController, ofMethod, ...bound.map(([each]) => each)];
  return [...globalPipes, ...ownPipes.flatMap(({ pipes }) => pipes).map(instanceOf)]
    .filter(isAdoptedPipe)
    .filter(isPlaceholder)
    .map((pipe) => ({
      message: `${pipe.constructor.name} is request-scoped, so its options cannot be read at start-up, and do not apply. Repeat them in the option validation.`,
      isOnlyWarning: true,
    }));
}

export function warnOfGlobalPipe(
  routes: readonly Route[],
  options: ValidationPipeOptions | undefined,
): void {
  const keys = Object.keys(options ?? {});
  const isMissing = ({ shape, validation }: ParameterPlan): boolean =>
    !!shape && !shape.schema && !!validation && keys.some((key) => !(key in validation));
  const labels = routes
    .filter(({ parameters }) => [...parameters.values()].some(isMissing))
    .map(({ label }) => label);
  if (labels.length === 0) return;
  logger.warn(
    `The global ValidationPipe's options (${keys.join(', ')}) do not apply to ${listOf(labels)}. ` +
      'Write MultipartModule.forRoot({ strict: true }) to apply them, or set the option validation.',
  );
}
