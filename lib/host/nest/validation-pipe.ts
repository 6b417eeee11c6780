import { isDeepStrictEqual } from 'node:util';
import {
  HttpException,
  HttpStatus,
  ValidationPipe,
  type ValidationError,
  type ValidationPipeOptions,
} from '@nestjs/common';

type Factory = (errors: ValidationError[]) => unknown;

/** The protected members in which a `ValidationPipe` keeps its options. */
interface PipeState {
  validatorOptions?: ValidationPipeOptions;
  transformOptions?: ValidationPipeOptions['transformOptions'];
  isDetailedOutputDisabled?: boolean;
  errorHttpStatusCode?: ValidationPipeOptions['errorHttpStatusCode'];
  exceptionFactory?: Factory;
  expectedType?: unknown;
  validateCustomDecorators?: boolean;
}

function stateOf(pipe: unknown): PipeState {
  return pipe as PipeState;
}

/**
 * Whether `pipe` is a `ValidationPipe` whose options the library validates with, instead of running
 * the pipe. A pipe with an `expectedType` validates another type, so it runs as usual.
 */
export function isAdoptedPipe(pipe: unknown): pipe is ValidationPipe {
  return pipe instanceof ValidationPipe && !stateOf(pipe).expectedType;
}

/**
 * Whether `pipe` is Nest's placeholder for a request-scoped pipe, whose constructor has not run.
 */
export function isPlaceholder(pipe: ValidationPipe): boolean {
  return !stateOf(pipe).validatorOptions;
}

export function validatesCustomDecorators(pipe: unknown): boolean {
  return Boolean(stateOf(pipe).validateCustomDecorators);
}

/**
 * Returns the non-default options of the `ValidationPipe`s among `pipes`, merged, or `undefined` if
 * there are none.
 */
export function optionsOfPipes(pipes: readonly unknown[]): ValidationPipeOptions | undefined {
  const entries = pipes.filter(isAdoptedPipe).flatMap((pipe) => {
    const state = stateOf(pipe);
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

const usesDefaultFactory = new WeakMap<ValidationPipe, boolean>();

/**
 * Returns the `exceptionFactory` that the app gave a pipe, or `undefined` if the pipe holds Nest's
 * default factory.
 */
function ownExceptionFactoryOf(pipe: ValidationPipe): Factory | undefined {
  const factory = stateOf(pipe).exceptionFactory?.bind(pipe);
  if (!factory) return undefined;
  if (!usesDefaultFactory.has(pipe)) {
    const defaultFactory = ValidationPipe.prototype.createExceptionFactory.call(pipe);
    usesDefaultFactory.set(pipe, behaveAlike(factory, defaultFactory));
  }
  return usesDefaultFactory.get(pipe) ? undefined : factory;
}

/**
 * Whether two exception factories give the same result for a sample error. Nest does not record
 * whether a pipe's factory is the default one. Most custom factories declare a different number of
 * parameters, and are then not called.
 */
function behaveAlike(factory: Factory, defaultFactory: Factory): boolean {
  return (
    factory.length === defaultFactory.length &&
    isDeepStrictEqual(sampleResultOf(factory), sampleResultOf(defaultFactory))
  );
}

function sampleResultOf(factory: Factory): unknown {
  const child = { property: 'child', constraints: { sample: 'is a sample' }, children: [] };
  try {
    const result = factory([{ property: 'parent', children: [child] }]);
    // An async factory may reject, and nothing else waits for it.
    Promise.resolve(result).catch(() => undefined);
    if (!(result instanceof HttpException)) return undefined;
    return [result.constructor, result.getStatus(), result.getResponse()];
  } catch {
    // Nest's default factory does not throw, so this factory is the app's.
    return undefined;
  }
}
