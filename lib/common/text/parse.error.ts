export type ParseFault = 'malformed' | 'unsupported' | 'unreadable';

/** Input the parser layer cannot read. The message is a clause that completes "…: ". */
export class ParseError extends Error {
  constructor(
    message: string,
    readonly fault: ParseFault = 'malformed',
    public part?: string,
  ) {
    super(message);
  }
}
