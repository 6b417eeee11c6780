import { Duplex } from 'node:stream';
import type { ArgumentMetadata, ExecutionContext, PipeTransform } from '@nestjs/common';
import type {
  MultipartFilesOptions,
  RequestPartOptions,
} from '../../common/interfaces/part-options.interface.js';
import { FILE_OPTION_NAMES } from '../../common/options/part-rule.js';
import { hasMethod, isPlainObject } from '../../common/utils/type-guards.js';
import type { DeclaredPart } from '../plan/declaration.js';
import { buildsTransformation } from './lone-transform.js';
import { splitArguments, type Pipe } from './parameter.js';

const OTHER_OPTIONS = [...FILE_OPTION_NAMES, 'type'].filter((name) => name !== 'transform');

/** An object with a `transform` method and no other option, which may be a pipe or options. */
export type LoneTransform<Value> = {
  transform(value: Value, second: ArgumentMetadata & ExecutionContext): unknown;
} & WithoutOtherOptions;

/**
 * Forbids every option but `transform`. Lets the compiler tell a lone `{ transform }` from other
 * options, and so infer the types of the function's parameters.
 */
export type WithoutOtherOptions = {
  [Key in Exclude<keyof (MultipartFilesOptions & RequestPartOptions), 'transform'> | 'raw']?: never;
};

interface FileArguments<Options> extends Pick<DeclaredPart, 'loneTransform'> {
  readonly options: Options | undefined;
  readonly pipes: Pipe[];
}

/**
 * Splits a decorator's arguments into options and pipes, like `splitArguments`, for the decorators
 * that have a `transform` option. Their options can look like a pipe.
 */
export function splitFileArguments<Options>(args: readonly unknown[]): FileArguments<Options> {
  const [first, ...rest] = args as [Options, ...Pipe[]];
  if (!isPlainObject(first) || !hasMethod(first, 'transform')) {
    const [options, pipes] = splitArguments<Options>(args);
    return { options, pipes };
  }
  if (OTHER_OPTIONS.some((key) => key in first)) return { options: first, pipes: rest };
  if (buildsTransformation(first.transform))
    return { options: first, pipes: rest, loneTransform: 'option' };
  const pipes = [first as unknown as PipeTransform, rejectTransformResult, ...rest];
  return { options: undefined, pipes, loneTransform: 'pipe' };
}

/**
 * Runs after a lone `{ transform }` that was assumed to be a pipe. Throws if that pipe returned
 * `{ stream, contentType }`, which shows that the `transform` option was meant.
 */
const rejectTransformResult: PipeTransform = {
  transform(value: unknown): unknown {
    if (!isPlainObject(value) || !(value.stream instanceof Duplex)) return value;
    if (Object.keys(value).some((key) => key !== 'stream' && key !== 'contentType')) return value;
    value.stream.destroy();
    throw new Error(
      '{ transform } alone was taken for a pipe. Add another option beside it, such as required: true.',
    );
  },
};
