import type { PipeTransform } from '@nestjs/common';
import { EmptyFileException } from '../../common/exceptions/part.exceptions.js';
import type { MultipartFilesOptions } from '../../common/interfaces/part-options.interface.js';
import type { ReceivedFile, ReceivedForm } from '../../common/interfaces/part.interface.js';
import { FILE_LIST, partCount, type PartCount } from '../../common/options/part-rule.js';
import { asForm } from './as-form.js';

/**
 * Options of `MultipartFilesPipe`: the options of `@MultipartFiles()` that can still be enforced
 * after the body has been read.
 */
export type MultipartFilesPipeOptions = Pick<
  MultipartFilesOptions,
  'required' | 'allowEmpty' | 'minCount' | 'maxCount'
>;

/**
 * The pipe behind `@MultipartFiles()`. Picks a list of files from the form, and throws if the list
 * is empty, unless `required` is false.
 *
 * @example
 * create(@MultipartForm(new MultipartFilesPipe('photos')) photos: MultipartFile[]) {}
 */
export class MultipartFilesPipe implements PipeTransform<ReceivedForm, ReceivedFile[]> {
  constructor(
    private readonly name?: string,
    private readonly options: MultipartFilesPipeOptions = {},
  ) {}

  transform(form: ReceivedForm): ReceivedFile[] {
    return pickFiles(form, partCount(this.name, FILE_LIST, this.options), this.options);
  }
}

export function pickFiles(
  source: ReceivedForm,
  count: PartCount,
  { allowEmpty = true }: { allowEmpty?: boolean },
): ReceivedFile[] {
  const form = asForm(source);
  const all = form.files();
  const files =
    count.name === undefined ? all : (form.named(count.name, count, all) as ReceivedFile[]);
  form.context.received.requireCount(count, files.length);
  const empty = !allowEmpty && files.find((file) => file.isEmpty);
  if (empty) throw new EmptyFileException(empty.fieldName, empty.originalFilename);
  return files;
}
