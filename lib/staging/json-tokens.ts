import { randomUUID } from 'node:crypto';
import { holdsFiles, propertyNamed, shapesOfProperty, type DtoShape } from '../dto/dto-shape.js';
import { formatFieldPath, type PathStep } from '../form/field-path.js';
import type { Staging } from '../upload/staging.js';
import { isPlainObject } from '../utils/type-guards.js';
import { looksLikeToken } from './token.js';

/** Writes the tokens of a JSON body as a form, so that they pass the same checks as a form's. */
export function splitJson(body: unknown, root: DtoShape): ReturnType<Staging['splitJson']> {
  const boundary = randomUUID();
  const parts: string[] = [];
  const add = (path: PathStep[], token: string): void => {
    const name = formatFieldPath(path).replace(/["\\\r\n]/g, encodeURIComponent);
    parts.push(
      `--${boundary}\r\ncontent-disposition: form-data; name="${name}"\r\n\r\n${token}\r\n`,
    );
  };

  function withoutFiles(value: unknown, shapes: DtoShape[], path: PathStep[]): unknown {
    if (!isPlainObject(value)) return value;
    const kept = Object.entries(value).flatMap(([name, sent]): [string, unknown][] => {
      const properties = shapes.flatMap((shape) => propertyNamed(shape, name) ?? []);
      const here = [...path, name];
      const items: unknown[] = Array.isArray(sent) ? sent : [sent];
      // A token under an unknown name is a misnamed file, and is refused as one.
      const areTokens = properties.some(({ file }) => file?.staged)
        ? items.every((item) => typeof item === 'string')
        : properties.length === 0 && items.length > 0 && items.every(looksLikeToken);
      if (areTokens) {
        for (const token of items) add(here, token as string);
        return [];
      }
      const inner = properties.flatMap(shapesOfProperty).filter(holdsFiles);
      if (inner.length === 0) return [[name, sent]];
      const inItem = (item: unknown, key: PathStep): unknown =>
        withoutFiles(item, inner, [...here, key]);
      if (Array.isArray(sent)) return [[name, sent.map(inItem)]];
      if (!properties[0]!.isMap || !isPlainObject(sent))
        return [[name, withoutFiles(sent, inner, here)]];
      const entries = Object.entries(sent).map(([key, item]) => [key, inItem(item, key)]);
      return [[name, Object.fromEntries(entries)]];
    });
    return Object.fromEntries(kept);
  }

  const rest = withoutFiles(body, [root], []);
  const contentType = `multipart/form-data; boundary=${boundary}`;
  const bytes = Buffer.from(`${parts.join('')}--${boundary}--\r\n`);
  return { tokens: { contentType, bytes }, rest };
}
