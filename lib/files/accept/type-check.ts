import { UnsupportedFileTypeException } from '../../common/exceptions/part.exceptions.js';
import type { AcceptList } from '../../common/options/accept-list.js';
import { OCTET_STREAM } from '../../common/text/media-type.js';
import type { PartHead } from '../../parser/part-head.js';
import { scanContainer, type ContainerScan } from './containers.js';
import { loadFormats, type Formats } from './formats.js';
import { pickFormat, type DeclaredFile, type PickedFormat } from './pick-format.js';
import { possibleFormatsOf, type PossibleFormats } from './possible-formats.js';
import { headSizeOf } from './signature.js';

/** Checks one file's content against an `accept` list. */
export class TypeCheck {
  /** The file's format. Until `checkEnd()`, a container's format is only the likeliest one. */
  picked: PickedFormat | undefined;
  private readonly declared: DeclaredFile;
  private scan: ContainerScan | undefined;
  private formats!: Formats;

  constructor(
    private readonly accept: AcceptList,
    private readonly part: PartHead,
  ) {
    this.declared = {
      filename: part.filename ?? '',
      contentType: part.contentType ?? OCTET_STREAM,
    };
  }

  /**
   * Checks the start of the file, and throws if its type is not accepted. `start` has at least
   * `headSizeOf()` bytes, or all of a shorter file.
   */
  async checkHead(start: Buffer): Promise<void> {
    const formats = await loadFormats();
    this.formats = formats;
    const head = start.subarray(0, headSizeOf(start));
    const charset = this.part.mediaType?.parameters.get('charset') ?? 'utf-8';
    const possible = await possibleFormatsOf(head, charset, formats);
    // An MP4's tracks can only add a format, so a file that is accepted already needs no scan.
    const isSettled = !possible.pending || (possible.pending === 'mp4' && this.pick(possible));
    if (isSettled) return this.settle(possible);
    const scan = scanContainer(possible, head, formats);
    const accepted = scan.outcomes.flatMap((outcome) => this.pick(outcome) ?? []);
    if (accepted.length === 0) return this.settle(scan.outcomes[0]!);
    this.scan = scan;
    const isClaimed = ({ extension }: PickedFormat): boolean =>
      this.declared.filename.toLowerCase().endsWith(`.${extension}`);
    this.picked = accepted.find(isClaimed) ?? accepted[0];
  }

  /** How many of the file's last bytes must be passed to `see()`. Valid after `checkHead()`. */
  get endBytesNeeded(): number {
    return this.scan?.endBytesNeeded ?? 0;
  }

  /** Passes a chunk to the container scan, if there is one. Pass the chunks of the head too. */
  see(chunk: Buffer): void {
    this.scan?.see(chunk);
  }

  checkEnd(): void {
    const { scan } = this;
    this.scan = undefined;
    if (scan) this.settle(scan.end());
  }

  private pick(possible: PossibleFormats): PickedFormat | undefined {
    return pickFormat(possible, this.declared, this.accept, this.formats);
  }

  private settle(possible: PossibleFormats): void {
    this.picked = this.pick(possible);
    if (this.picked) return;
    const { name, filename } = this.part;
    const { detected = null, danger, note = danger } = possible;
    throw new UnsupportedFileTypeException(
      name,
      this.declared.contentType,
      detected,
      this.accept.entries,
      filename,
      note,
    );
  }
}
