import { describe, expect, it } from '@jest/globals';
import axios from 'axios';
import { Type } from 'class-transformer';
import { IsBoolean, IsDate, IsInt, IsString, ValidateNested } from 'class-validator';
import {
  FileField,
  FilesField,
  MultipartBody,
  MultipartFiles,
  RequestPart,
  type MultipartFile,
} from 'nestjs-multipart';
import { serialize } from 'object-to-formdata';
import { useApp } from '../support/app.js';
import { controllerOf } from '../support/forms.js';

class Item {
  @IsString() name!: string;
  @IsInt() qty!: number;
}

class ScannedItem extends Item {
  @FileField() scan!: MultipartFile;
}

class Order {
  @IsBoolean() gift!: boolean;
  @IsDate() day!: Date;
  @IsInt({ each: true }) ids!: number[];
  @ValidateNested() first!: Item;
  @ValidateNested() @Type(() => Item) items!: Item[];
  @FilesField() files!: MultipartFile[];
}

class Claim {
  @ValidateNested() @Type(() => ScannedItem) items!: ScannedItem[];
}

const app = useApp({
  controllers: [
    controllerOf([[MultipartBody(), Order]], [], 'dto'),
    controllerOf([[MultipartBody(), Claim]], [], 'claim'),
    controllerOf(
      [
        [RequestPart('gift'), Boolean],
        [RequestPart('day'), Date],
        [RequestPart('ids', { type: [Number] }), Array],
        [RequestPart('first'), Item],
        [RequestPart('items', { type: [Item] }), Array],
        [MultipartFiles('files'), Array],
      ],
      [],
      'parts',
    ),
  ],
});

const named = (name: string) => new File(['x'], name);
const items = [
  { name: 'a', qty: 1 },
  { name: 'b', qty: 2 },
];
const data = {
  gift: false,
  day: new Date(0),
  ids: [1, 2],
  first: items[0],
  items,
  files: [named('1'), named('2')],
};
const expected = {
  gift: false,
  day: { Date: '1970-01-01T00:00:00.000Z' },
  ids: [1, 2],
  first: { Item: items[0] },
  items: items.map((Item) => ({ Item })),
  files: [{ File: '1' }, { File: '2' }],
};

type Encode = (value: any) => FormData;
const byAxios =
  (options: object): Encode =>
  (value) =>
    axios.toFormData(value, new FormData(), options) as FormData;
const withJsonMarks: Encode = ({ first, items, ...rest }) =>
  byAxios({})({ ...rest, 'first{}': first, 'items{}': items });

const post = async (path: string, body: FormData) =>
  (await fetch(`http://127.0.0.1:${app.port}/${path}`, { method: 'POST', body })).json();

describe.each<[string, Encode, boolean]>([
  ['axios', byAxios({}), true],
  ['axios with dots', byAxios({ dots: true }), true],
  ['axios with indexes', byAxios({ indexes: true }), true],
  ['axios with dots and indexes', byAxios({ dots: true, indexes: true }), true],
  ['axios without brackets', byAxios({ indexes: null }), true],
  ['axios with {} endings', withJsonMarks, false],
  ['object-to-formdata', (value) => serialize(value), true],
  ['object-to-formdata with indices', (value) => serialize(value, { indices: true }), true],
  [
    'object-to-formdata with dots',
    (value) => serialize(value, { dotsForObjectNotation: true, booleansAsIntegers: true }),
    true,
  ],
])('%s', (_name, encode, nestsFiles) => {
  it('fills a DTO and parameters alike', async () => {
    expect(await post('dto', encode(data))).toEqual([{ Order: expected }]);
    expect(await post('parts', encode(data))).toEqual(Object.values(expected));
  });

  if (!nestsFiles) return;
  it('keeps each file with its item', async () => {
    const claim = { items: items.map((item) => ({ ...item, scan: named(item.name) })) };
    expect(await post('claim', encode(claim))).toEqual([
      {
        Claim: {
          items: items.map((item) => ({ ScannedItem: { ...item, scan: { File: item.name } } })),
        },
      },
    ]);
  });
});
