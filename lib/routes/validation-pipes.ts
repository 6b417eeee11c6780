import { HttpStatus, ValidationPipe, type ValidationPipeOptions } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { mayHoldFiles } from '../dto/dto-shape.js';
import { logger } from '../utils/logger.js';
import type { ParameterPlan } from './declaration.js';
import { listOf, type Doubt } from './doubts.js';
import { ownExceptionFactoryOf } from './pipe-exception-factory.js';
import type { Route, RouteSource } from './route.js';

/** The protected members in which a `ValidationPipe` keeps its options. */
interface PipeState {
  validatorOptions?: ValidationPipeOptions;
  transformOptions?: ValidationPipeOptions['transformOptions'];
  isDetailedOutputDisabled?: boolean;
  errorHttpStatusCode?: ValidationPipeOptions['errorHttpStatusCode'];
  expectedType?: unknown;
  validateCustomDecorators?: boolean;
}

/** Whether we validate with this pipe's options, in its place. One for another type runs itself. */
function isAdoptedPipe(pipe: unknown): pipe is ValidationPipe {
  return pipe instanceof ValidationPipe && !(pipe as unknown as PipeState).expectedType;
}

/** The options of the `ValidationPipe`s among `pipes` that differ from the defaults, if any do. */
export function optionsOfPipes(pipes: readonly unknown[]): ValidationPipeOptions | undefined {
  const entries = pipes.filter(isAdoptedPipe).flatMap((pipe) => {
    const state = pipe as unknown as PipeState;
    const { errorHttpStatusCode } = state;
    return Object.entries({
      ...state.validatorOptions,
      transformOptions: state.transformOptions,
      disableErrorMessages: state.isDetailedOutputDisabled,
      errorHttpStatusCode: errorHttpStatusCode !== HttpStatus.BAD_REQUEST && errorHttpStatusCode,
      exceptionFactory: ownExceptionFactoryOf(pipe),
    }).filter(([, value]) => value);
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** Lays the options of a route's own pipes over its `validation`, and that over the global ones. */
export function applyValidationPipes(
  { parameters, settings }: Route,
  { metadata, instanceOf }: RouteSource,
  globalOptions: ValidationPipeOptions | undefined,
): void {
  const base = settings.validation && { ...globalOptions, ...settings.validation };
  for (const [declaration, parameter] of parameters) {
    const { shape } = parameter;
    const own = optionsOfPipes(
      [...metadata.controller.pipes, ...metadata.route.pipes].map(instanceOf),
    );
    parameter.validation = own ? { ...base, ...own } : base;
    for (const pipe of shape ? declaration.pipes : []) {
      if (!isAdoptedPipe(instanceOf(pipe))) continue;
      const options = optionsOfPipes([instanceOf(pipe)]);
      // Such a pipe checks the value itself, in its own error format, but it would copy a file.
      if ((pipe as PipeState).validateCustomDecorators && !mayHoldFiles(shape!)) {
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

/** A request-scoped pipe is among them as a placeholder, which has its class but no options. */
export function globalPipesOf(config: ApplicationConfig): unknown[] {
  const scoped = config.getGlobalRequestPipes().map(({ instance }) => instance);
  return [...config.getGlobalPipes(), ...scoped];
}

export function doubtsAboutScopedPipes(
  { parameters, settings: { validation } }: Route,
  { metadata, instanceOf }: RouteSource,
  globalPipes: readonly unknown[],
): Doubt[] {
  const bound = [...parameters].filter(([, { shape }]) => shape && !shape.schema);
  if (bound.length === 0 || !validation || Object.keys(validation).length > 0) return [];
  const ownPipes = [metadata.controller, metadata.route, ...bound.map(([each]) => each)];
  return [...globalPipes, ...ownPipes.flatMap(({ pipes }) => pipes).map(instanceOf)]
    .filter(isAdoptedPipe)
    .filter((pipe) => !(pipe as unknown as PipeState).validatorOptions)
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
