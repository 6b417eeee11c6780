import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { MultipartFile } from 'nestjs-multipart';
import { useApp } from '../support/app.js';
import { file, latin1 } from '../support/body.js';
import { real } from '../support/files.js';
import { controllerOf } from '../support/forms.js';
import {
  av1,
  avif,
  canvas,
  edited,
  exifSegment,
  gif,
  gifComment,
  gifFrame,
  gridOfOne,
  inserted,
  sharp,
  type AvifItem,
} from '../support/pictures.js';
import { runs, timeout } from '../support/property-runs.js';

const imageOf = { transform: ({ image }: MultipartFile) => image };
const app = useApp({
  controllers: [
    controllerOf([[MultipartFile('f', { image: true }, imageOf)]]),
    controllerOf([[MultipartFile('f', { image: { maxPixels: 40e6 } })]], [], 'bounded'),
  ],
});

async function measure(picture: Buffer) {
  const { status, body } = await app.post('/', [file('f', picture)]);
  return status === 201 ? [body[0].width, body[0].height] : body.code;
}

/** `undefined` if sharp refuses the header. */
async function sizeInSharp(picture: Buffer) {
  const reading = sharp(picture, { limitInputPixels: false, failOn: 'none' }).metadata();
  const { width, height } = (await reading.catch(() => undefined))?.autoOrient ?? {};
  return width && height ? [width, height] : undefined;
}

const jpeg = await canvas().jpeg().toBuffer();
const [sideways, upright] = [await exifSegment(6), await exifSegment(1)];
const scanAt = jpeg.indexOf(latin1('\xff\xda'));
const frameAt = jpeg.indexOf(latin1('\xff\xc0'));
const png = await canvas().withMetadata({ orientation: 6 }).png().toBuffer();
const webp = await canvas()
  .withExif({ IFD0: { Copyright: 'a' } })
  .webp()
  .toBuffer();
const [small, large] = [await av1(90, 70), await av1(2000, 1500)];
const coded = (data: Buffer, ...size: [number, number]): AvifItem => ({ type: 'av01', size, data });
const grid = (data: Buffer, ...size: [number, number]): AvifItem => ({ type: 'grid', size, data });

it.each<[string, Buffer, number[]]>([
  ['a GIF whose frame is larger than its screen', gif(1, 1, gifFrame(9000, 9000)), [9000, 9000]],
  ['a GIF whose frame lies beside its screen', gif(9, 9, gifFrame(5, 5, 900)), [905, 9]],
  ['a GIF with no screen size', gif(0, 0, gifFrame(90, 70)), [90, 70]],
  ['a GIF with a long comment first', gif(1, 1, gifComment(400), gifFrame(90, 70)), [90, 70]],
  ['a GIF whose second frame is larger', gif(9, 9, gifFrame(9, 9), gifFrame(900, 900)), [9, 9]],
  ['a sideways PNG', png, [70, 90]],
  ['a JPEG with FF 00 between segments', inserted(jpeg, frameAt, latin1('\xff\0')), [90, 70]],
  ['a JPEG that is sideways, then upright', inserted(jpeg, 2, sideways, upright), [70, 90]],
  ['a JPEG that is upright, then sideways', inserted(jpeg, 2, upright, sideways), [90, 70]],
  ['a JPEG with its orientation after its size', inserted(jpeg, scanAt, sideways), [70, 90]],
  ['an AVIF', avif([coded(small, 90, 70)]), [90, 70]],
  [
    'an AVIF with a tile that juts out',
    avif([grid(gridOfOne(80, 66), 80, 66), coded(small, 90, 70)], 'dimg'),
    [80, 66],
  ],
  [
    'an AVIF with a second, larger picture',
    avif([coded(small, 90, 70), coded(large, 2000, 1500)]),
    [90, 70],
  ],
])('measures %s as sharp does', async (_title, picture, size) => {
  expect([await measure(picture), await sizeInSharp(picture)]).toEqual([size, size]);
});

it('refuses the GIF of 35 bytes that holds 81 million pixels', async () => {
  const bomb = gif(1, 1, gifFrame(9000, 9000));
  const { body } = await app.post('/bounded', [file('f', bomb)]);
  expect([bomb.length, body.message]).toEqual([35, expect.stringMatching(/9000 × 9000/)]);
});

it.each([
  ['lies behind megabytes of comments', gifComment(17_000), gifFrame(9000, 9000)],
  [
    'decoders look for in different places',
    Buffer.concat([latin1('!\x01\0'), gifFrame(1, 1), Buffer.alloc(31)]),
    gifFrame(9000, 9000),
  ],
])('refuses a GIF whose frame %s', async (_title, ...blocks) =>
  expect(await measure(gif(1, 1, ...blocks))).toBe('INVALID_IMAGE'),
);

// sharp's own limit goes by the header too. It decodes the stream, and only then sees the lie.
describe('an AVIF whose header says 90 × 70', () => {
  it.each([
    ['its stream', avif([coded(large, 90, 70)])],
    ['a second stream', avif([coded(Buffer.concat([small, large]), 90, 70)])],
    ['its alpha', avif([coded(small, 90, 70), coded(large, 90, 70)], 'auxl')],
    ['its tile', avif([grid(gridOfOne(90, 70), 90, 70), coded(large, 90, 70)], 'dimg')],
    ['its grid', avif([grid(gridOfOne(2000, 1500), 90, 70), coded(small, 90, 70)], 'dimg')],
  ])('is measured by %s, if that is larger', async (_title, picture) =>
    expect(await measure(picture)).toEqual([2000, 1500]),
  );
});

describe('a picture with a mini box', () => {
  const SIZE_AT = 26;

  it.each([
    ['mini.avif', 48, 32],
    ['mini-alpha-exif.avif', 300, 200],
    ['mini-hdr.avif', 48, 32],
    ['mini.heic', 300, 200],
  ])('%s is %i × %i', async (name, ...size) => expect(await measure(real(name))).toEqual(size));

  it('is turned by its orientation', async () => {
    const sideways = edited(real('mini.avif'), (copy) => copy.set([0x08 | 5], SIZE_AT - 1));
    expect(await measure(sideways)).toEqual([32, 48]);
  });

  it('is measured by its stream, if that is larger', async () => {
    const lying = edited(real('mini-alpha-exif.avif'), (copy) => copy.set([0x80, 0, 0], SIZE_AT));
    expect(await measure(lying)).toEqual([300, 200]);
    expect(await measure(edited(lying, (copy) => copy.write('avis', 12)))).toEqual([300, 200]);
  });

  it.each([
    ['cut short', real('mini.avif').subarray(0, 28)],
    [
      'in the layout of a draft',
      edited(real('mini.avif'), (copy) => copy.set([0x80 | 47], SIZE_AT)),
    ],
  ])('is refused if it is %s', async (_title, picture) =>
    expect(await measure(picture)).toBe('INVALID_IMAGE'),
  );
});

it.each([
  ['a WebP whose canvas is smaller than its frame', edited(webp, (copy) => copy.fill(0, 24, 30))],
  [
    'a JPEG with a small size before the real one',
    inserted(
      jpeg,
      frameAt,
      edited(jpeg.subarray(frameAt, frameAt + 19), (copy) => copy.set([0, 1, 0, 1], 5)),
    ),
  ],
  [
    'a PNG with a small size before the real one',
    inserted(
      png,
      8,
      edited(png.subarray(8, 33), (copy) => copy.set([0, 0, 0, 1, 0, 0, 0, 1], 8)),
    ),
  ],
])('can leave %s to sharp, which refuses it', async (_title, picture) => {
  await expect(sharp(picture).raw().toBuffer()).rejects.toThrow();
});

const starts = [
  gif(9, 9, gifComment(1), gifFrame(9, 9)),
  await canvas().gif().toBuffer(),
  inserted(jpeg, 2, sideways),
  png,
  webp,
  await canvas().webp({ lossless: true }).toBuffer(),
  avif([coded(small, 90, 70)]),
];

it(
  'never finds fewer pixels in a damaged header than sharp does',
  async () => {
    let compared = 0;
    const edits = fc.array(fc.tuple(fc.nat(400), fc.nat(255)), { minLength: 1, maxLength: 3 });
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...starts), edits, async (start, changes) => {
        const picture = Buffer.from(start);
        for (const [at, byte] of changes) picture[at % picture.length] = byte;
        const [ours, theirs] = [await measure(picture), await sizeInSharp(picture)];
        if (!theirs || ours === 'INVALID_IMAGE') return;
        compared++;
        expect(ours[0] * ours[1]).toBeGreaterThanOrEqual(theirs[0]! * theirs[1]!);
      }),
      runs,
    );
    expect(compared).toBeGreaterThan(50);
  },
  timeout,
);
