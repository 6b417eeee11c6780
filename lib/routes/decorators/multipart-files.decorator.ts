import type { MultipartFilesOptions } from '../../common/interfaces/part-options.interface.js';
import type { ReceivedFile } from '../../common/interfaces/part.interface.js';
import { MultipartFilesPipe } from '../pipes/multipart-files.pipe.js';
import { splitFileArguments, type LoneTransform } from './file-arguments.js';
import { multipartParameter, type Pipe } from './parameter.js';

/**
 * Injects the files sent under a name. An argument with only `{ transform }` may be a pipe or the
 * `transform` option; a start-up warning says which one was assumed.
 */
export function MultipartFiles(
  name: string | undefined,
  lone: LoneTransform<ReceivedFile & ReceivedFile[]>,
  ...pipes: Pipe[]
): ParameterDecorator;
/**
 * Injects every file of the request. An argument with only `{ transform }` may be a pipe or the
 * `transform` option; a start-up warning says which one was assumed.
 */
export function MultipartFiles(
  lone: LoneTransform<ReceivedFile & ReceivedFile[]>,
  ...pipes: Pipe[]
): ParameterDecorator;
/**
 * Injects the files sent as `name`, `name[]` or `name[0]`. An empty list is an error unless
 * `required` is false.
 *
 * @example
 * create(@MultipartFiles('photos', { maxCount: 20 }) photos: MultipartFile[]) {}
 */
export function MultipartFiles(
  name: string | undefined,
  options?: MultipartFilesOptions,
  ...pipes: Pipe[]
): ParameterDecorator;
/**
 * Injects every file of the request, whatever its field name.
 *
 * @example
 * create(@MultipartFiles({ maxCount: 20 }) files: MultipartFile[]) {}
 */
export function MultipartFiles(
  options?: MultipartFilesOptions,
  ...pipes: Pipe[]
): ParameterDecorator;
/** Injects the files sent under a name, after passing the list through the given pipes. */
export function MultipartFiles(
  name: string | undefined,
  optionsOrPipe?: MultipartFilesOptions | Pipe,
  ...pipes: Pipe[]
): ParameterDecorator;
/** Injects every file of the request, after passing the list through the given pipes. */
export function MultipartFiles(
  optionsOrPipe?: MultipartFilesOptions | Pipe,
  ...pipes: Pipe[]
): ParameterDecorator;
export function MultipartFiles(...args: unknown[]): ParameterDecorator {
  const hasName = typeof args[0] === 'string' || args[0] === undefined;
  const name = hasName ? (args.shift() as string | undefined) : undefined;
  const { options, pipes, loneTransform } = splitFileArguments<MultipartFilesOptions>(args);
  return multipartParameter(
    { kind: 'files', name, options, loneTransform },
    new MultipartFilesPipe(name, options),
    pipes,
  );
}
