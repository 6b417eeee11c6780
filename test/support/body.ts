import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

export const BOUNDARY = 'XbX';
export const FORM_DATA = `multipart/form-data; boundary=${BOUNDARY}`;

export interface Part {
  headers: string[];
  content: string | Buffer;
}

export function field(name: string, content: string | Buffer, type?: string): Part {
  const disposition = `Content-Disposition: form-data; name="${name}"`;
  return { headers: type ? [disposition, `Content-Type: ${type}`] : [disposition], content };
}

export function file(
  name: string,
  content: string | Buffer | number = 'content',
  filename = 'a.bin',
  type = 'application/octet-stream',
): Part {
  return {
    headers: [
      `Content-Disposition: form-data; name="${name}"; filename="${filename}"`,
      `Content-Type: ${type}`,
    ],
    content: typeof content === 'number' ? bytes(content) : content,
  };
}

export const untouched = (name: string) => file(name, '', '');
export const json = (name: string, value: unknown) =>
  field(name, JSON.stringify(value), 'application/json');

export function encode(parts: Part[], boundary = BOUNDARY): Buffer {
  const pieces = parts.flatMap(({ headers, content }) => [
    `--${boundary}\r\n${headers.map((line) => `${line}\r\n`).join('')}\r\n`,
    content,
    '\r\n',
  ]);
  return Buffer.concat([...pieces, `--${boundary}--\r\n`].map((piece) => Buffer.from(piece)));
}

/** A pattern whose period is prime, so that a lost or swapped chunk shows. */
export function bytes(size: number): Buffer {
  return Buffer.alloc(size, Buffer.from(Array.from({ length: 251 }, (_, index) => index)));
}

export const sha256 = (content: Buffer | string) =>
  createHash('sha256').update(content).digest('hex');
export const latin1 = (text: string) => Buffer.from(text, 'latin1');
export const fixture = (name: string) =>
  readFileSync(new URL(`../fixtures/${name}`, import.meta.url));

export const KB = 1024;
export const MB = 1024 * KB;

/** One transparent pixel. */
export const PNG = Buffer.from(
  'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAAC0lEQVR4nGNgAAIAAAUAAXpeqz8AAAAASUVORK5CYII=',
  'base64',
);

export function cut(body: Buffer, sizes: number[]): Buffer[] {
  const chunks = [];
  for (let at = 0; at < body.length; at += chunks.at(-1)!.length) {
    chunks.push(body.subarray(at, at + sizes[chunks.length % sizes.length]!));
  }
  return chunks;
}
