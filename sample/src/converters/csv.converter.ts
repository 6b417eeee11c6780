import { Injectable } from '@nestjs/common';
import { parse } from 'csv-parse/sync';
import type { MultipartPart, PartConverter, PartTarget } from 'nestjs-multipart';

/** One object for each row, named by the header row. */
@Injectable()
export class CsvConverter implements PartConverter {
  readonly valuesAreText = true;

  canRead(part: MultipartPart, { isList }: PartTarget): boolean {
    // Windows labels a CSV as Excel's, and curl does not label it at all.
    return (
      isList &&
      (part.contentType === 'text/csv' || (part.isFile && /\.csv$/i.test(part.originalFilename)))
    );
  }

  async read(part: MultipartPart): Promise<unknown> {
    const text = (await part.text()).trimStart();
    // Excel separates by the region's custom, and may say so in a first line of its own.
    const [hint = '', stated] = /^sep=(.)\r?\n/i.exec(text) ?? [];
    return parse(text.slice(hint.length), {
      delimiter: stated ?? /[,;\t|]/.exec(text)?.[0] ?? ',',
      record_delimiter: ['\r\n', '\n', '\r'],
      // A separator at the end of each line makes a column without a name.
      columns: (names: string[]) => names.map((name) => name.toLowerCase() || false),
      skip_empty_lines: true,
      skip_records_with_empty_values: true,
      trim: true,
    });
  }
}
