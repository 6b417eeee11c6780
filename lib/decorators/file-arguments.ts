import { Duplex } from 'node:stream';
import type { PipeTransform } from '@nestjs/common';
import { hasMethod, isPlainObject } from '../utils/type-guards.js';
import { splitArguments, type Pipe } from './parameter.js';

const OTHER_OPTION =
  /^(?:required|allowEmpty|maxSize|accept|image|storage|staged|digest|minCount|maxCount|type)$/;
const RETURNS_STREAM = /[{,]\s*stream\s*[:,}]/;

/**
 * As `splitArguments`. `{ transform }` alone has always been a pipe, and is also the option of that
 * name. It is taken for the option if its source builds a `{ stream }` of its own.
 */
export function splitFileArguments<Options>(
  args: readonly (Options | Pipe | undefined)[],
): [Options | undefined, Pipe[]] {
  const [first, ...rest] = args;
  if (!isPlainObject(first) || !hasMethod(first, 'transform')) return splitArguments(args);
  const source = String(first.transform);
  const isOptions =
    Object.keys(first).some((key) => OTHER_OPTION.test(key)) ||
    (RETURNS_STREAM.test(source) && !source.includes('.stream('));
  return isOptions
    ? [first, rest as Pipe[]]
    : [undefined, [first as unknown as PipeTransform, notMeantAsOption, ...(rest as Pipe[])]];
}

const notMeantAsOption: PipeTransform = {
  transform(value: unknown): unknown {
    if (!isPlainObject(value) || !(value.stream instanceof Duplex)) return value;
    if (Object.keys(value).some((key) => key !== 'stream' && key !== 'contentType')) return value;
    value.stream.destroy();
    throw new Error(
      '{ transform } alone was taken for a pipe. Add another option beside it, such as required: true.',
    );
  },
};
