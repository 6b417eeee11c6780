import { HttpException } from '@nestjs/common';
import type { MultipartParser } from '../../common/interfaces/parser.interface.js';
import { ParseError } from '../../common/text/parse.error.js';
import { describeError } from '../../common/utils/client-text.js';
import { busboyParser } from '../../parser/busboy.parser.js';

/** Makes a custom parser's own errors parse errors. What our sink throws through it stays as it is. */
export function withParseErrors(parser: MultipartParser = busboyParser): MultipartParser {
  if (parser === busboyParser) return parser;
  return {
    open(boundary, sink) {
      let fromSink: unknown;
      const callSink = (call: () => void): void => {
        try {
          call();
        } catch (error) {
          fromSink = error;
          throw error;
        }
      };
      const callParser = <T>(call: () => T): T => {
        try {
          return call();
        } catch (error) {
          const isKnown = error instanceof ParseError || error instanceof HttpException;
          if (isKnown || (error !== undefined && error === fromSink)) throw error;
          throw Object.assign(new ParseError(describeError(error)), { cause: error });
        }
      };
      const input = callParser(() =>
        parser.open(boundary, {
          partStart: (headers) => callSink(() => sink.partStart(headers)),
          partData: (chunk) => callSink(() => sink.partData(chunk)),
          partEnd: () => callSink(() => sink.partEnd()),
        }),
      );
      return {
        write: (chunk) => callParser(() => input.write(chunk)),
        end: () => callParser(() => input.end()),
      };
    },
  };
}
