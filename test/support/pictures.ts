// Pictures whose headers contradict each other, made from sharp's own output.
import { createRequire } from 'node:module';
import { latin1 } from './body.js';

export const sharp: typeof import('sharp') = createRequire(import.meta.url)('sharp');

export const canvas = (width = 90, height = 70) =>
  sharp({ create: { width, height, channels: 3, background: 'red' } });

export function edited(picture: Buffer, edit: (copy: Buffer) => unknown) {
  const copy = Buffer.from(picture);
  edit(copy);
  return copy;
}

export const inserted = (picture: Buffer, at: number, ...pieces: Buffer[]) =>
  Buffer.concat([picture.subarray(0, at), ...pieces, picture.subarray(at)]);

const words = (...numbers: number[]) => Buffer.from(Uint16Array.from(numbers).buffer);

/** A frame with one pixel of data, whatever its size. */
export const gifFrame = (width: number, height: number, left = 0, top = 0) =>
  Buffer.concat([latin1(','), words(left, top, width, height), latin1('\0\x02\x02\x44\x01\0')]);

export const gif = (width: number, height: number, ...blocks: Buffer[]) =>
  Buffer.concat([
    latin1('GIF89a'),
    words(width, height),
    latin1('\x80\0\0\0\0\0\xff\xff\xff'),
    ...blocks,
    latin1(';'),
  ]);

export const gifComment = (blocks: number) =>
  Buffer.concat([latin1('!\xfe'), Buffer.alloc(blocks * 256, 0xff), latin1('\0')]);

export async function exifSegment(orientation: number) {
  const jpeg = await canvas().withMetadata({ orientation }).jpeg().toBuffer();
  const at = jpeg.indexOf('Exif') - 4;
  return jpeg.subarray(at, at + 2 + jpeg.readUInt16BE(at + 2));
}

const uint = (value: number, size = 4) =>
  edited(Buffer.alloc(size), (bytes) => bytes.writeUIntBE(value, 0, size));

function box(type: string, ...content: Buffer[]) {
  const body = Buffer.concat(content);
  return Buffer.concat([uint(body.length + 8), latin1(type), body]);
}

export interface AvifItem {
  type: 'av01' | 'grid';
  /** What its header says. */
  size: [width: number, height: number];
  data: Buffer;
}

/** The AV1 stream of a picture. */
export async function av1(width: number, height: number) {
  const file = await canvas(width, height).avif({ effort: 0 }).toBuffer();
  return file.subarray(file.indexOf('mdat') + 4);
}

export const gridOfOne = (width: number, height: number) =>
  Buffer.concat([uint(0), uint(width, 2), uint(height, 2)]);

/** The first item is the main one. `link` says what a second is: its tile, its alpha, or unrelated. */
export function avif(items: AvifItem[], link?: 'dimg' | 'auxl') {
  const each = (make: (item: AvifItem, id: number) => Buffer[]) =>
    items.flatMap((item, index) => make(item, index + 1));
  const count = items.length;
  const [from, to] = link === 'dimg' ? [1, 2] : [2, 1];
  const before = (id: number) => Buffer.concat(items.slice(0, id - 1).map(({ data }) => data));
  const head = (start: number) =>
    Buffer.concat([
      box('ftyp', latin1('avif\0\0\0\0mif1avifmiaf')),
      box(
        'meta',
        uint(0),
        box('hdlr', Buffer.alloc(8), latin1('pict'), Buffer.alloc(13)),
        box('pitm', uint(0), uint(1, 2)),
        box(
          'iloc',
          uint(0),
          uint(0x4400, 2),
          uint(count, 2),
          ...each(({ data }, id) => [
            uint(id, 2),
            uint(1),
            uint(start + before(id).length),
            uint(data.length),
          ]),
        ),
        box(
          'iinf',
          uint(0),
          uint(count, 2),
          ...each(({ type }, id) => [
            box('infe', uint(2 << 24), uint(id << 16), latin1(`${type}\0`)),
          ]),
        ),
        box('iref', uint(0), ...(link ? [box(link, uint(from, 2), uint(1, 2), uint(to, 2))] : [])),
        box(
          'iprp',
          box(
            'ipco',
            box('av1C', uint(0x81200000)),
            ...each(({ size }) => [box('ispe', uint(0), uint(size[0]), uint(size[1]))]),
          ),
          box(
            'ipma',
            uint(0),
            uint(count),
            ...each(({ type }, id) => [
              uint(id, 2),
              Buffer.from(type === 'av01' ? [2, 0x81, id + 1] : [1, id + 1]),
            ]),
          ),
        ),
      ),
    ]);
  return Buffer.concat([head(head(0).length + 8), box('mdat', before(count + 1))]);
}
