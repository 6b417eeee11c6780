import type { MultipartFileOptions } from '../../common/interfaces/part-options.interface.js';
import type { ReceivedFile } from '../../common/interfaces/part.interface.js';
import { FILE_TYPE } from '../../common/options/part-target.js';
import { MultipartFilePipe } from '../pipes/multipart-file.pipe.js';
import { splitFileArguments, type LoneTransform } from './file-arguments.js';
import { multipartParameter, type Pipe } from './parameter.js';

/** An uploaded file. */
export type MultipartFile = ReceivedFile;

/**
 * Injects one file. An argument with only `{ transform }` may be a pipe or the `transform` option;
 * a start-up warning says which one was assumed.
 */
export function MultipartFile(
  name: string,
  lone: LoneTransform<ReceivedFile>,
  ...pipes: Pipe[]
): ParameterDecorator;
/**
 * Injects exactly one file, which is required unless the options say otherwise.
 *
 * @example
 * create(@MultipartFile('cover', { maxSize: '2mb', accept: ['image/*'] }) cover: MultipartFile) {}
 */
export function MultipartFile(
  name: string,
  options?: MultipartFileOptions,
  ...pipes: Pipe[]
): ParameterDecorator;
/** Injects exactly one file, after passing it through the given pipes. */
export function MultipartFile(
  name: string,
  optionsOrPipe?: MultipartFileOptions | Pipe,
  ...morePipes: Pipe[]
): ParameterDecorator;
export function MultipartFile(name: string, ...args: unknown[]): ParameterDecorator {
  const { options, pipes, loneTransform } = splitFileArguments<MultipartFileOptions>(args);
  return multipartParameter(
    { kind: 'file', name, options, loneTransform },
    new MultipartFilePipe(name, options),
    pipes,
  );
}

Object.defineProperty(MultipartFile, FILE_TYPE, { value: true });
