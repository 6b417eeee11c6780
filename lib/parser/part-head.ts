import type { RawHeaders } from '../common/interfaces/parser.interface.js';
import { parseFileContentType } from '../common/text/file-content-type.js';
import type { ParameterizedValue } from '../common/text/header-parameters.js';
import { isJsonType, parseMediaType } from '../common/text/media-type.js';
import { ParseError } from '../common/text/parse.error.js';
import { quote } from '../common/utils/client-text.js';
import { parseDisposition, type Disposition } from './disposition.js';
import { decodeHeaderValue } from './header-text.js';

/** The charset of parts that name none. Shared by a form's parts: a later one may set it. */
export interface FormCharset {
  label: string;
}

/** What a part's headers say. */
export class PartHead {
  /** `''` until a name is found. */
  name = '';
  filename: string | undefined;
  dependsOnCharset = false;
  readonly mediaType: ParameterizedValue | undefined;

  constructor(
    private readonly raw: RawHeaders,
    private readonly formCharset: FormCharset,
    /** The part this one is nested in, and takes its name from. */
    private readonly outer?: PartHead,
    /** In place of a Content-Disposition. */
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

  /** For a part that did not come over the wire. */
  static of(name: string, filename: string | undefined, headers: Record<string, string>): PartHead {
    const raw = Object.entries(headers)
      .map(([key, value]) => [key.toLowerCase(), [Buffer.from(value).toString('latin1')]] as const)
      .filter(([key]) => key !== 'content-disposition');
    return new PartHead(Object.fromEntries(raw), { label: 'utf-8' }, undefined, { name, filename });
  }

  /** Without parameters, in lower case. */
  get contentType(): string | undefined {
    return this.mediaType?.token;
  }

  get charset(): string {
    return this.mediaType?.parameters.get('charset') || this.formCharset.label;
  }

  /**
   * Whether bytes that are valid UTF-8, and not plain ASCII, are UTF-8 whatever `charset` says.
   * Some clients put a charset on the request that they apply to neither JSON nor files.
   */
  get prefersUtf8(): boolean {
    if (/^(?:us-)?ascii$/i.test(this.charset)) return true;
    if (this.mediaType?.parameters.get('charset')) return false;
    return this.filename !== undefined || isJsonType(this.contentType ?? '');
  }

  /** Runs again when the form's charset changes. */
  readDisposition(): void {
    const value = this.single('content-disposition');
    const disposition = value ? dispositionOf(value, this.formCharset.label) : undefined;
    this.name = this.outer?.name ?? (disposition?.name || this.name);
    this.filename = disposition?.filename;
    this.dependsOnCharset = Boolean(disposition?.isEncoded || this.outer?.dependsOnCharset);
  }

  /** A header that may stand only once: with two, a proxy and the app could each read another. */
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
        // A header we give no meaning to is handed over byte for byte.
        return value;
      }
    };
    return Object.fromEntries(
      Object.entries(this.raw).map(([name, values = []]) => [name, values.map(decode).join(', ')]),
    );
  }
}

/** Its errors quote the header. */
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
