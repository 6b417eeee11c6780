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

/** `{ transform }` with no other option, which may be a pipe. */
export type LoneTransform<Value> = {
  transform(value: Value, second: ArgumentMetadata & ExecutionContext): unknown;
} & WithoutOtherOptions;

/** Tells a lone `{ transform }` from options, so that the compiler can type its parameters. */
export type WithoutOtherOptions = {
  [Key in Exclude<keyof (MultipartFilesOptions & RequestPartOptions), 'transform'> | 'raw']?: never;
};

interface FileArguments<Options> extends Pick<DeclaredPart, 'loneTransform'> {
  readonly options: Options | undefined;
  readonly pipes: Pipe[];
}

/** As `splitArguments`, for the decorators that have the option `transform`. */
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
