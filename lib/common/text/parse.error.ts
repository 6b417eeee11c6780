export type ParseFault = 'malformed' | 'unsupported' | 'unreadable';

/**
 * Thrown for input that the parser cannot read. The message is a lower-case clause, because
 * `fromParseError()` puts it after a prefix such as "Part 'a' is malformed: ".
 */
export class ParseError extends Error {
  constructor(
    message: string,
    readonly fault: ParseFault = 'malformed',
    public part?: string,
  ) {
    super(message);
  }
}
