import type { RawHeaders } from '../common/interfaces/parser.interface.js';
import { parseFileContentType } from '../common/text/file-content-type.js';
import type { ParameterizedValue } from '../common/text/header-parameters.js';
import { isJsonType, parseMediaType } from '../common/text/media-type.js';
import { ParseError } from '../common/text/parse.error.js';
import { quote } from '../common/utils/client-text.js';
import { parseDisposition, type Disposition } from './disposition.js';
import { decodeHeaderValue } from './header-text.js';

/**
 * The charset of parts that name none. All parts of a form share this object, because a later
 * `_charset_` field may change it.
 */
export interface FormCharset {
  label: string;
}

/** A part's parsed headers: its name, filename, Content-Type and charset. */
export class PartHead {
  /** The part's name, or `''` until one is found. */
  name = '';
  filename: string | undefined;
  dependsOnCharset = false;
  readonly mediaType: ParameterizedValue | undefined;

  constructor(
    private readonly raw: RawHeaders,
    private readonly formCharset: FormCharset,
    /** The part that this one is nested in and takes its name from. */
    private readonly outer?: PartHead,
    /** A name and filename to use instead of reading the Content-Disposition. */
    given?: { name: string; filename: string | undefined },
  ) {
    if (given) Object.assign(this, given);
    else this.readDisposition();
    const contentType = this.single('content-type');
    try {
      const read = this.filename === undefined ? mediaTypeOfField : parseFileContentType;
      this.mediaType = contentType ? read(contentType) : undefined;
    } catch (error) {
      if (error instanceof ParseError) error.part = this.name || undefined;
      throw error;
    }
  }

  /** Creates the head of a part that was not parsed from a body, such as a staged file. */
  static of(name: string, filename: string | undefined, headers: Record<string, string>): PartHead {
    const raw = Object.entries(headers)
      .map(([key, value]) => [key.toLowerCase(), [Buffer.from(value).toString('latin1')]] as const)
      .filter(([key]) => key !== 'content-disposition');
    return new PartHead(Object.fromEntries(raw), { label: 'utf-8' }, undefined, { name, filename });
  }

  /** The part's Content-Type, in lower case and without parameters. */
  get contentType(): string | undefined {
    return this.mediaType?.token;
  }

  get charset(): string {
    return this.mediaType?.parameters.get('charset') || this.formCharset.label;
  }

  /**
   * Whether content that is valid UTF-8, and not plain ASCII, should be decoded as UTF-8 whatever
   * `charset` says. Some clients declare a charset on the request that they apply to neither JSON
   * nor files.
   */
  get prefersUtf8(): boolean {
    if (/^(?:us-)?ascii$/i.test(this.charset)) return true;
    if (this.mediaType?.parameters.get('charset')) return false;
    return this.filename !== undefined || isJsonType(this.contentType ?? '');
  }

  /**
   * Reads the name and filename from the Content-Disposition. Called again when the form's charset
   * changes.
   */
  readDisposition(): void {
    const value = this.single('content-disposition');
    const disposition = value ? dispositionOf(value, this.formCharset.label) : undefined;
    this.name = this.outer?.name ?? (disposition?.name || this.name);
    this.filename = disposition?.filename;
    this.dependsOnCharset = Boolean(disposition?.isEncoded || this.outer?.dependsOnCharset);
  }

  /**
   * Returns the value of a header that may occur only once, and throws if it is repeated. With two
   * values, a proxy and the app could each read a different one.
   */
  single(header: string): string | undefined {
    const values = this.raw[header];
    if (values !== undefined && values.length > 1) {
      throw new ParseError(`a part has more than one ${header} header`);
    }
    return values?.[0];
  }

  decodeHeaders(): Record<string, string> {
    const decode = (value: string): string => {
      try {
        return decodeHeaderValue(value, this.formCharset.label).trim();
      } catch (error) {
        if (!(error instanceof ParseError)) throw error;
        // A header that cannot be decoded is passed on byte for byte, since we do not interpret it.
        return value;
      }
    };
    return Object.fromEntries(
      Object.entries(this.raw).map(([name, values = []]) => [name, values.map(decode).join(', ')]),
    );
  }
}

/** Parses a Content-Disposition, and adds the header's text to the message of any `ParseError`. */
export function dispositionOf(disposition: string, charset: string): Disposition {
  try {
    return parseDisposition(disposition, charset);
  } catch (error) {
    if (error instanceof ParseError) error.message += `, in ${quote(disposition)}`;
    throw error;
  }
}

function mediaTypeOfField(value: string): ParameterizedValue {
  const mediaType = parseMediaType(value);
  // OkHttp users often give a text part the type of the whole form.
  const hasTypeOfForm =
    mediaType.token === 'multipart/form-data' && !mediaType.parameters.has('boundary');
  return hasTypeOfForm ? { ...mediaType, token: 'text/plain' } : mediaType;
}
