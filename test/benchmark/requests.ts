import { randomBytes } from 'node:crypto';
import { crc32, deflateSync } from 'node:zlib';

export const KB = 1024;
export const MB = 1024 * KB;
export const GB = 1024 * MB;

/** As long as Chrome's. */
export const BOUNDARY = '----WebKitFormBoundary7MA4YWxkTrZu0gWq';

/** A whole HTTP request, and the body its answer must have. */
export interface Call {
  pieces: Buffer[];
  bodyLength: number;
  expected: Buffer;
}

/** Each contestant has the same routes, and answers with what it was given. */
export const summary = (fields: object, files: { size: number }[] = []) => ({
  fields: Object.keys(fields).length,
  files: files.length,
  bytes: files.reduce((sum, file) => sum + file.size, 0),
});

export function call(
  method: string,
  path: string,
  type: string,
  body: (Buffer | string)[],
  expected: unknown,
): Call {
  const pieces = body.map((piece) =>
    typeof piece === 'string' ? Buffer.from(piece, 'latin1') : piece,
  );
  const bodyLength = pieces.reduce((sum, piece) => sum + piece.length, 0);
  const entity = bodyLength > 0 ? `Content-Type: ${type}\r\nContent-Length: ${bodyLength}\r\n` : '';
  pieces.unshift(Buffer.from(`${method} ${path} HTTP/1.1\r\nHost: bench\r\n${entity}\r\n`));
  return {
    pieces: bodyLength < 64 * MB ? [Buffer.concat(pieces)] : pieces,
    bodyLength,
    expected: Buffer.isBuffer(expected) ? expected : Buffer.from(JSON.stringify(expected)),
  };
}

export const partHead = (name: string, more = '') =>
  `--${BOUNDARY}\r\nContent-Disposition: form-data; name="${name}"${more}\r\n\r\n`;

export function form(path: string, parts: (Buffer | string)[], expected: unknown): Call {
  return call(
    'POST',
    path,
    `multipart/form-data; boundary=${BOUNDARY}`,
    [...parts, `--${BOUNDARY}--\r\n`],
    expected,
  );
}

export function upload(path: string, fields: number, files: number, size: number): Call {
  const block = randomBytes(Math.min(size, 32 * MB));
  const parts = [
    ...Array.from(
      { length: fields },
      (_, at) => `${partHead(`field${at}`)}the value of field ${at}\r\n`,
    ),
    ...Array.from({ length: files }, (_, at) => [
      partHead('files', `; filename="file${at}.bin"\r\nContent-Type: application/octet-stream`),
      ...Array<Buffer>(size / block.length).fill(block),
      '\r\n',
    ]).flat(),
  ];
  return form(path, parts, { fields, files, bytes: files * size });
}

/** Labelled as JSON, which a body parser would hold in memory. */
export function rawUpload(path: string, size: number): Call {
  const block = randomBytes(32 * MB);
  const body = Array<Buffer>(size / block.length).fill(block);
  return call('POST', path, 'application/json', body, { fields: 0, files: 1, bytes: size });
}

/** A picture of noise. */
export function png(size: number): Buffer {
  const chunk = (type: string, data: Buffer) => {
    const body = Buffer.concat([Buffer.from(type), data]);
    const framed = Buffer.concat([Buffer.alloc(4), body, Buffer.alloc(4)]);
    framed.writeUInt32BE(data.length);
    framed.writeUInt32BE(crc32(body), framed.length - 4);
    return framed;
  };
  const width = 1023;
  const rows = Array.from({ length: size / KB }, () => randomBytes(width + 1).fill(0, 0, 1));
  return Buffer.concat([
    Buffer.from('89504e470d0a1a0a', 'hex'),
    chunk('IHDR', Buffer.of(0, 0, width >> 8, width & 255, 0, 0, 0, rows.length, 8, 0, 0, 0, 0)),
    chunk('IDAT', deflateSync(Buffer.concat(rows))),
    chunk('IEND', Buffer.alloc(0)),
  ]);
}

/** Three fields, and a PNG. */
export function profile(size: number): Call {
  const avatar = png(size);
  const fields = { name: 'Ann', age: 30, isPublic: true };
  const parts = Object.entries(fields).map(([name, value]) => `${partHead(name)}${value}\r\n`);
  const head = partHead('avatar', '; filename="a.png"\r\nContent-Type: image/png');
  return form('/dto', [...parts, head, avatar, '\r\n'], { ...fields, bytes: avatar.length });
}
