import {
  MissingPartException,
  UnexpectedPartException,
  WrongPartCountException,
} from '../../common/exceptions/part.exceptions.js';
import type { PartCount } from '../../common/options/part-rule.js';
import { quote } from '../../common/utils/client-text.js';
import { findNearMiss } from '../../common/utils/near-miss.js';
import { canonicalName, listNameOf } from './field-path.js';

const JSON_AS_FILE =
  'It has a filename, as a Blob does, so it counts as a file. Send its JSON as a string, or declare it with @RequestPart().';
const FILE_NOT_IN_SCHEMA =
  "The route's schema shows no such file in its JSON Schema. To take the file, name it in the files option of @MultipartBody().";

/** The part names that a request sent, kept for the errors about missing and unexpected parts. */
export class ReceivedNames {
  readonly names: string[] = [];
  /** The entries of `names` that no declaration matched. */
  readonly undeclared: string[] = [];
  /** The names of file inputs in which no file was chosen. */
  readonly untouched: string[] = [];
  /** The names that are declared as files, but were sent as text. */
  readonly textForFile: string[] = [];
  /** The entries of `textForFile` whose text may be a file's content, unlike `[object File]`. */
  private readonly lackingFilename = new Set<string>();
  /** The name of the first file that the handler would not get. */
  unexpectedFile: string | undefined;

  noteTextForFile(name: string, text = ''): void {
    this.textForFile.push(name);
    if (!text.startsWith('[object ')) this.lackingFilename.add(name);
  }

  /** Throws unless the number of parts sent is one that the declaration allows. */
  requireCount(count: PartCount, sent: number): void {
    if (sent === 0) {
      if (count.required) throw this.missing(count);
    } else if (sent > count.maxCount) {
      throw new WrongPartCountException(count.name, 'at most', count.maxCount);
    } else if (sent < count.minCount) {
      throw new WrongPartCountException(count.name, 'at least', count.minCount);
    }
  }

  unexpected(
    name: string,
    declared: readonly PartCount[],
    { isJson = false, hasSchema = false } = {},
  ): UnexpectedPartException {
    const names = declared.flatMap((count) => count.name ?? []);
    const meant = findNearMiss(name, names);
    if (meant !== undefined || !(isJson || hasSchema)) return this.misspelt(name, meant);
    const message = `Unexpected part ${quote(name)}. ${isJson ? JSON_AS_FILE : FILE_NOT_IN_SCHEMA}`;
    return new UnexpectedPartException(name, this.names, message);
  }

  misspelt(name: string, meant: string | undefined): UnexpectedPartException {
    const hint = meant === undefined ? '' : ` Did you mean ${quote(meant)}?`;
    return new UnexpectedPartException(name, this.names, `Unexpected part ${quote(name)}.${hint}`);
  }

  notAFile(name: string): UnexpectedPartException {
    const message = `Part ${quote(name)} must be a file, but was sent as text.${this.adviceFor((sent) => sent === name)}`;
    return new UnexpectedPartException(name, this.names, message);
  }

  private missing({ name, kind }: PartCount): MissingPartException {
    const message =
      name === undefined
        ? 'At least one file is required, but none was sent.'
        : `Required ${kind === 'file' ? 'file ' : ''}part ${quote(name)} is missing.${this.hint(name, kind)}`;
    return new MissingPartException(name, this.names, message);
  }

  private hint(name: string, kind: PartCount['kind']): string {
    const matches = (sent: string): boolean =>
      sent === name || listNameOf(sent) === canonicalName(name);
    const meant = findNearMiss(name, new Set(this.undeclared));
    if (meant !== undefined) return ` Did you send it as ${quote(meant)}?`;
    if (this.untouched.some(matches)) return ' No file was chosen.';
    if (!this.names.some(matches)) return '';
    if (kind !== 'file') return ' It was sent blank.';
    return ` It was sent as text, not as a file.${this.adviceFor(matches)}`;
  }

  private adviceFor(matches: (sent: string) => boolean): string {
    return [...this.lackingFilename].some(matches) ? ' If it is a file, give it a filename.' : '';
  }
}
