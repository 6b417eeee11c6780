import type { MultipartStreamOptions } from '../../common/interfaces/part-options.interface.js';
import type { ReceivedStream } from '../../common/interfaces/part.interface.js';
import { multipartParameter, splitArguments, type Pipe } from './parameter.js';

/** The parts of a multipart request, as an async iterable that yields each part as it arrives. */
export type MultipartStream = ReceivedStream;

/**
 * Injects a stream that yields the request's parts in order. The handler starts before the body has
 * ended, and nothing is stored.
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
