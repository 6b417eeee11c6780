import { Injectable } from '@nestjs/common';
import { XMLParser, XMLValidator } from 'fast-xml-parser';
import type { MultipartPart, PartConverter, PartTarget } from 'nestjs-multipart';

/** The root element is the object; for a list, its children are the items. */
@Injectable()
export class XmlConverter implements PartConverter {
  readonly valuesAreText = true;
  private readonly parser = new XMLParser({
    ignoreDeclaration: true,
    ignorePiTags: true,
    // These speak about the document, and are no data.
    ignoreAttributes: (name) => /^xmlns$|^(?:xmlns|xml|xsi):/.test(name),
    transformTagName: (name) => name.replace(/^.*:/, ''),
    attributeNamePrefix: '',
    parseTagValue: false,
    // Without it, references such as &#233; stay as they are.
    htmlEntities: true,
  });

  private readonly withoutAttributes = new XMLParser({
    ignorePiTags: true,
    ignoreDeclaration: true,
    removeNSPrefix: true,
  });

  canRead({ contentType }: MultipartPart): boolean {
    return contentType === 'application/xml' || contentType === 'text/xml';
  }

  async read(part: MultipartPart, { isList }: PartTarget): Promise<unknown> {
    const start = (await part.bytes()).toString('latin1', 0, 100);
    const text = await part.text(/^<\?xml[^>]* encoding=["']([\w-]+)/.exec(start)?.[1]);
    if (text.includes('<!DOCTYPE'))
      throw new Error('a DOCTYPE, which can define entities, is not allowed');
    const verdict = XMLValidator.validate(text);
    if (verdict !== true) throw new Error(`line ${verdict.err.line}: ${verdict.err.msg}`);
    const [root] = Object.values(this.parser.parse(text) as Record<string, object>);
    if (!isList) return root;
    // The items are elements. An attribute of the root, such as a count, is none.
    const [bare] = Object.values(this.withoutAttributes.parse(text) as Record<string, object>);
    return Object.entries(root || {}).flatMap(([name, items]: [string, unknown]) =>
      Object.hasOwn(bare || {}, name) ? items : [],
    );
  }
}
