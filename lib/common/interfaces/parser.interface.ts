/** A part's headers as sent. Maps each lower-case name to all its values, read as Latin-1. */
export type RawHeaders = Readonly<Record<string, readonly string[] | undefined>>;

/**
 * Receives the parts that a parser finds. A method may throw, and the parser must let that error
 * propagate.
 */
export interface RawPartSink {
  partStart(headers: RawHeaders): void;
  /**
   * Receives the next bytes of the current part. The sink keeps `chunk`, so the parser must not
   * overwrite it.
   */
  partData(chunk: Buffer): void;
  partEnd(): void;
}

/**
 * Receives the bytes of one body. Both methods are synchronous: they call the sink before they
 * return, or they throw.
 */
export interface ParserInput {
  write(chunk: Buffer): void;
  /** Signals the end of the body. Throws if the body is incomplete. */
  end(): void;
}

/**
 * Splits a body into raw parts. The library handles limits, names, charsets, transfer encodings and
 * nesting. An error that the parser itself throws becomes a 400 `MALFORMED_MULTIPART`.
 *
 * @example
 * const logging: MultipartParser = {
 *   open(boundary, sink) {
 *     console.log(boundary);
 *     return busboyParser.open(boundary, sink);
 *   },
 * };
 */
export interface MultipartParser {
  open(boundary: string, sink: RawPartSink): ParserInput;
}
