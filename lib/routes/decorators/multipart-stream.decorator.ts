import type { MultipartStreamOptions } from '../../common/interfaces/part-options.interface.js';
import type { MultipartStream as Stream } from '../../common/interfaces/part.interface.js';
import { multipartParameter, splitArguments, type Pipe } from './parameter.js';

/** Parts as they arrive. */
export type MultipartStream = Stream;

/**
 * Enters the handler before the body has ended, and yields its parts in order. Nothing is stored.
 *
 * @example
 * async import(@MultipartStream({ files: ['dump'] }) parts: MultipartStream) {
 *   for await (const part of parts) {
 *     if (part.isFile) await pipeline(part.stream(), importer);
 *   }
 * }
 */
export function MultipartStream(
  optionsOrPipe?: MultipartStreamOptions | Pipe,
  ...morePipes: Pipe[]
): ParameterDecorator {
  const [options, pipes] = splitArguments<MultipartStreamOptions>([optionsOrPipe, ...morePipes]);
  return multipartParameter({ kind: 'stream', options }, undefined, pipes);
}
