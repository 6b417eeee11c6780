/** A part's headers as sent: lower-case name to each of its values, bytes as Latin-1. */
export type RawHeaders = Readonly<Record<string, readonly string[] | undefined>>;

/** Receives the parts a parser finds. A method may throw; the parser lets that through. */
export interface RawPartSink {
  partStart(headers: RawHeaders): void;
  /** The sink keeps `chunk`, so the parser must not write to it again. */
  partData(chunk: Buffer): void;
  partEnd(): void;
}

/** Takes one body's bytes. Both methods call the sink before they return, or throw. */
export interface ParserInput {
  write(chunk: Buffer): void;
  /** Throws if the body is incomplete. */
  end(): void;
}

/**
 * Splits a body into raw parts. Limits, names, charsets, transfer encodings and nesting are
 * handled outside it. An error of its own becomes a 400 `MALFORMED_MULTIPART`.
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
