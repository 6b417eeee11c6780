import { HttpException } from '@nestjs/common';
import type { MultipartParser } from '../../common/interfaces/parser.interface.js';
import { ParseError } from '../../common/text/parse.error.js';
import { describeError } from '../../common/utils/client-text.js';
import { busboyParser } from '../../parser/busboy.parser.js';

/**
 * Wraps a custom parser, so that the errors it throws become `ParseError`s. An `HttpException`, or
 * an error that our sink throws through the parser, is passed on unchanged.
 */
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
