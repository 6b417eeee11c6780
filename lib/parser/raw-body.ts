import type { IncomingHttpHeaders } from 'node:http';
import type { ParserInput } from '../common/interfaces/parser.interface.js';
import { isMultipartType, parseMediaType } from '../common/text/media-type.js';
import { ParseError } from '../common/text/parse.error.js';
import { refuseForm } from './mislabelled-form.js';
import type { PartSink } from './part-decoder.js';
import { dispositionOf, PartHead } from './part-head.js';

/**
 * The request headers that describe the file. Others, such as cookies, must not appear among the
 * file's headers.
 */
const HEADERS_OF_FILE = ['content-type', 'content-disposition'];

/**
 * Whether a raw route takes a body of this type as the file, and not as a form. A saved page or
 * e-mail is labelled `multipart/*` with no boundary.
 */
export function isRawFileType(contentType: string): boolean {
  if (!isMultipartType(contentType)) return true;
  const { token, parameters } = parseMediaType(contentType);
  return token !== 'multipart/form-data' && !parameters.has('boundary');
}

/**
 * Starts reading a body that is a single file, which `sink` gets as a part called `name`. An empty
 * body produces no part.
 */
export function decodeRawBody(
  headers: IncomingHttpHeaders,
  { name, defaultCharset }: { name: string; defaultCharset: string },
  sink: PartSink,
): ParserInput {
  function namingPart<Result>(step: () => Result): Result {
    try {
      return step();
    } catch (error) {
      if (error instanceof ParseError) error.part = name;
      throw error;
    }
  }
  const file = namingPart(() => openFile(headers, headOf(headers, name, defaultCharset), sink));
  const input = refuseForm(file, isMultipartType(headers['content-type']));
  return {
    write: (chunk) => namingPart(() => input.write(chunk)),
    end: () => namingPart(() => input.end()),
  };
}

function openFile(headers: IncomingHttpHeaders, head: PartHead, sink: PartSink): ParserInput {
  const { 'content-range': range, 'content-length': length } = headers;
  // A chunked body has no length, so the range's own total stands in until the bytes are counted.
  assertIsWhole(range, Number(length ?? range?.split('/')[1]));
  let size = 0;
  return {
    write(chunk) {
      if (chunk.length === 0) return;
      if (size === 0) sink.partStart(head);
      size += chunk.length;
      sink.partData(chunk);
    },
    end() {
      assertIsWhole(range, size);
      if (size > 0) sink.partEnd();
    },
  };
}

function headOf(headers: IncomingHttpHeaders, name: string, charset: string): PartHead {
  const sent = HEADERS_OF_FILE.filter((key) => headers[key]);
  const raw = Object.fromEntries(sent.map((key) => [key, [String(headers[key])]]));
  const disposition = headers['content-disposition'];
  const filename = disposition ? dispositionOf(disposition, charset).filename : undefined;
  return new PartHead(raw, { label: charset }, undefined, { name, filename: filename ?? '' });
}

/**
 * Throws if a Content-Range shows that a body of `size` bytes is not the whole file. A client that
 * resumes, as `curl -C` does, sends only the rest of its file.
 */
function assertIsWhole(range: string | undefined, size: number): void {
  if (range !== undefined && range !== `bytes 0-${size - 1}/${size}`)
    throw new ParseError('it has a Content-Range, but the route takes only a whole file');
}
