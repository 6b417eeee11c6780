import type { PipeTransform } from '@nestjs/common';
import type { MultipartFileOptions } from '../../common/interfaces/part-options.interface.js';
import type { ReceivedFile, ReceivedForm } from '../../common/interfaces/part.interface.js';
import { ONE_FILE, partCount } from '../../common/options/part-rule.js';
import { pickFiles } from './multipart-files.pipe.js';

/**
 * The pipe behind `@MultipartFile()`. Picks exactly one file from the form.
 *
 * @example
 * create(@MultipartForm(new MultipartFilePipe('cover')) cover: MultipartFile) {}
 */
export class MultipartFilePipe implements PipeTransform<ReceivedForm, ReceivedFile | undefined> {
  constructor(
    private readonly name: string,
    private readonly options: Pick<MultipartFileOptions, 'required' | 'allowEmpty'> = {},
  ) {}

  transform(form: ReceivedForm): ReceivedFile | undefined {
    return pickFiles(form, partCount(this.name, ONE_FILE, this.options), this.options)[0];
  }
}
