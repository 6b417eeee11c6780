import { randomUUID } from 'node:crypto';
import { isPlainObject } from '../../common/utils/type-guards.js';
import { formatFieldPath, type PathStep } from '../../files/form/field-path.js';
import type { SubstituteBody } from '../../host/platform/body-source.js';
import {
  holdsFiles,
  propertyNamed,
  shapesOfProperty,
  type DtoProperty,
  type DtoShape,
} from '../../routes/dto/dto-shape.js';
import type { Staging } from '../../upload/staging.js';
import { looksLikeToken } from './token.js';

interface SentToken {
  readonly path: PathStep[];
  readonly token: string;
}

/**
 * Splits a JSON body into its upload tokens and the rest. The tokens are encoded as a multipart
 * form, so that they pass the same checks as tokens sent in a form.
 */
export function splitJson(body: unknown, root: DtoShape): ReturnType<Staging['splitJson']> {
  const extractor = new TokenExtractor();
  const rest = extractor.fromObject(body, [root], []);
  return { tokens: formOf(extractor.taken), rest };
}

/** Collects the tokens of a JSON body in `taken`. Each method returns its value without them. */
class TokenExtractor {
  readonly taken: SentToken[] = [];

  fromObject(value: unknown, shapes: DtoShape[], path: PathStep[]): unknown {
    if (!isPlainObject(value)) return value;
    const kept: [string, unknown][] = [];
    for (const [name, sent] of Object.entries(value)) {
      const properties = shapes.flatMap((shape) => propertyNamed(shape, name) ?? []);
      const here = [...path, name];
      const items: unknown[] = Array.isArray(sent) ? sent : [sent];
      if (areTokens(items, properties)) {
        for (const token of items) this.taken.push({ path: here, token });
      } else {
        kept.push([name, this.fromProperty(sent, properties, here)]);
      }
    }
    return Object.fromEntries(kept);
  }

  private fromProperty(sent: unknown, properties: DtoProperty[], path: PathStep[]): unknown {
    const inner = properties.flatMap(shapesOfProperty).filter(holdsFiles);
    if (inner.length === 0) return sent;
    const fromItem = (item: unknown, key: PathStep): unknown =>
      this.fromObject(item, inner, [...path, key]);
    if (Array.isArray(sent)) return sent.map(fromItem);
    if (!properties[0]!.isMap || !isPlainObject(sent)) return this.fromObject(sent, inner, path);
    return Object.fromEntries(
      Object.entries(sent).map(([key, item]) => [key, fromItem(item, key)]),
    );
  }
}

function areTokens(items: unknown[], properties: DtoProperty[]): items is string[] {
  if (properties.some(({ file }) => file?.staged))
    return items.every((item) => typeof item === 'string');
  // A token under an unknown name is extracted too, so that it is refused as a misnamed file.
  return properties.length === 0 && items.length > 0 && items.every(looksLikeToken);
}

function formOf(tokens: SentToken[]): SubstituteBody {
  const boundary = randomUUID();
  const parts = tokens.map(({ path, token }) => {
    const name = formatFieldPath(path).replace(/["\\\r\n]/g, encodeURIComponent);
    return `--${boundary}\r\ncontent-disposition: form-data; name="${name}"\r\n\r\n${token}\r\n`;
  });
  return {
    contentType: `multipart/form-data; boundary=${boundary}`,
    bytes: Buffer.from(`${parts.join('')}--${boundary}--\r\n`),
  };
}
