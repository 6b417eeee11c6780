import type { IncomingHttpHeaders } from 'node:http';
import type { ParserInput } from '../common/interfaces/parser.interface.js';
import { ParseError } from '../common/text/parse.error.js';
import type { PartSink } from './part-decoder.js';
import { dispositionOf, PartHead } from './part-head.js';

/**
 * The request headers that describe the file. Others, such as cookies, must not appear among the
 * file's headers.
 */
const HEADERS_OF_FILE = ['content-type', 'content-disposition'];

/**
 * Starts reading a body that is a single file, which `sink` gets as a part called `name`. An empty
 * body produces no part.
 */
export function decodeRawBody(
  headers: IncomingHttpHeaders,
  { name, defaultCharset }: { name: string; defaultCharset: string },
  sink: PartSink,
): ParserInput {
  let head: PartHead;
  try {
    assertIsWhole(headers);
    head = headOf(headers, name, defaultCharset);
  } catch (error) {
    if (error instanceof ParseError) error.part = name;
    throw error;
  }
  let hasStarted = false;
  return {
    write(chunk) {
      if (chunk.length === 0) return;
      if (!hasStarted) sink.partStart(head);
      hasStarted = true;
      sink.partData(chunk);
    },
    end() {
      if (hasStarted) sink.partEnd();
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
 * Throws if a Content-Range shows that the body is not the whole file. A client that resumes, as
 * `curl -C` does, sends only the rest of its file.
 */
function assertIsWhole(headers: IncomingHttpHeaders): void {
  const range = headers['content-range'];
  const length = Number(headers['content-length']);
  if (range !== undefined && range !== `bytes 0-${length - 1}/${length}`)
    throw new ParseError('it has a Content-Range, but the route takes only a whole file');
}
