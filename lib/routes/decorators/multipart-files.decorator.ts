import type { MultipartFilesOptions } from '../../common/interfaces/part-options.interface.js';
import type { MultipartFile } from '../../common/interfaces/part.interface.js';
import { MultipartFilesPipe } from '../pipes/multipart-files.pipe.js';
import { splitFileArguments, type LoneTransform } from './file-arguments.js';
import { multipartParameter, type Pipe } from './parameter.js';

/** `{ transform }` alone may be a pipe or the option. Start-up says which it was taken for. */
export function MultipartFiles(
  name: string | undefined,
  lone: LoneTransform<MultipartFile & MultipartFile[]>,
  ...pipes: Pipe[]
): ParameterDecorator;
/** `{ transform }` alone may be a pipe or the option. Start-up says which it was taken for. */
export function MultipartFiles(
  lone: LoneTransform<MultipartFile & MultipartFile[]>,
  ...pipes: Pipe[]
): ParameterDecorator;
/**
 * The files sent as `name`, `name[]` or `name[0]`. An empty list is an error unless `required`
 * is false.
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
 * Every file of the request, whatever its name.
 *
 * @example
 * create(@MultipartFiles({ maxCount: 20 }) files: MultipartFile[]) {}
 */
export function MultipartFiles(
  options?: MultipartFilesOptions,
  ...pipes: Pipe[]
): ParameterDecorator;
/** The files under a name, for pipes of your own. */
export function MultipartFiles(
  name: string | undefined,
  optionsOrPipe?: MultipartFilesOptions | Pipe,
  ...pipes: Pipe[]
): ParameterDecorator;
/** Every file, for pipes of your own. */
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
