import { Injectable } from '@nestjs/common';
import { getMetadataStorage } from 'class-validator';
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

  async read(part: MultipartPart, { type }: PartTarget): Promise<unknown> {
    const [header = [], ...rows] = rowsOf(await part.text());
    const names = columnNames(header, propertiesOf(type));
    const named = [...names.entries()].filter(([, name]) => name !== '');
    const width = (named.at(-1)?.[0] ?? 0) + 1;
    return rows.map((cells, index) => {
      // A separator at the end of each line makes a last column with no name and no values.
      if (cells.some((cell, at) => cell !== '' && !names[at]) || cells.length < width) {
        throw new Error(`row ${index + 1} does not have one value for each column of the header`);
      }
      return Object.fromEntries(named.map(([at, name]) => [name, cells[at]]));
    });
  }
}

function rowsOf(content: string): string[][] {
  const text = content.trimStart();
  // Excel separates by the region's custom, and may say so in a first line of its own.
  const [hint = '', stated] = /^sep=(.)\r?\n/i.exec(text) ?? [];
  const firstLine = /^.*/.exec(text.replace(/"[^"\n]*"/g, ''))![0];
  return parse(text.slice(hint.length), {
    delimiter: stated ?? /[,;\t|]/.exec(firstLine)?.[0] ?? ',',
    record_delimiter: ['\r\n', '\n', '\r'],
    // A quote inside a value, as in 12" print, is a character like any other.
    relax_quotes: true,
    relax_column_count: true,
    skip_empty_lines: true,
    skip_records_with_empty_values: true,
    trim: true,
  });
}

/** `Order ID` and `order_id` both name the property `orderId`. */
function columnNames(header: string[], properties: string[]): string[] {
  const plain = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '');
  const names = header.map(
    (cell) => properties.find((name) => plain(name) === plain(cell)) ?? cell,
  );
  const isHeader =
    properties.length > 0
      ? names.some((name) => properties.includes(name))
      : !names.some((name) => /^[\d.,-]+$/.test(name));
  if (!isHeader)
    throw new Error(
      `its first row must name the columns: ${properties.join(', ') || 'text, not numbers'}`,
    );
  const lastPlace = new Map(names.map((name, at) => [name, at]));
  const twice = names.find((name, at) => name !== '' && lastPlace.get(name) !== at);
  if (twice) throw new Error(`its header names the column '${twice}' twice`);
  return names;
}

function propertiesOf(type: PartTarget['type']): string[] {
  const rules = getMetadataStorage().getTargetValidationMetadatas(type, '', true, false);
  return [...new Set(rules.map((rule) => rule.propertyName))];
}
