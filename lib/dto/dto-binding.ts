import type { ValidationError } from '@nestjs/common';
import { parseFieldPath } from '../form/field-path.js';
import { FieldTree } from '../form/field-tree.js';
import type { Form, FormContext } from '../form/form.js';
import type { Converted } from '../pipes/convert-part.js';
import { Coercion } from './coercion.js';
import { attachFiles, requireFiles, type PlacedFile } from './dto-files.js';
import { findProperty, takesJsonBlob } from './dto-rules.js';
import type { DtoShape } from './dto-shape.js';
import { loadDtoTools, type DtoTools } from './dto-tools.js';
import { instantiate } from './instantiate.js';
import { validate, validationFailure } from './validate.js';

const MIN_KEY_LIMIT = 1000;

/** Makes validated instances of a DTO, from a form or from a converter's result. Used once. */
export class DtoBinding {
  private readonly coercion: Coercion;

  constructor(
    private readonly shape: DtoShape,
    private readonly context: FormContext,
  ) {
    this.coercion = new Coercion(Math.max(context.limits.maxFields, MIN_KEY_LIMIT));
  }

  async fromForm(form: Form): Promise<object> {
    const tools = await loadDtoTools();
    const { plain, files } = await this.sortParts(form);
    const instance = this.build(plain, '', true, tools)!;
    try {
      attachFiles(instance, this.shape, files);
      requireFiles(instance as Record<string, unknown>, this.shape, this.context.arrivals);
    } catch (error) {
      // An object that was refused is not there to hold its files; say why it was refused.
      if (!this.coercion.hasRefusedObject) throw error;
    }
    await this.assertValid(undefined, await validate(instance, tools, this.context.validation));
    return instance;
  }

  async fromValue(part: string, { value, isText }: Converted): Promise<unknown> {
    const tools = await loadDtoTools();
    const instance = this.build(value, '', isText, tools);
    await this.assertValid(
      part,
      instance ? await validate(instance, tools, this.context.validation) : [],
    );
    return instance;
  }

  async fromList(part: string, items: readonly Converted[]): Promise<unknown[]> {
    const tools = await loadDtoTools();
    const instances = items.map(({ value, isText }, at) =>
      this.build(value, `${at}`, isText, tools),
    );
    const errors: ValidationError[] = [];
    for (const [index, instance] of instances.entries()) {
      const children = instance ? await validate(instance, tools, this.context.validation) : [];
      if (children.length > 0) errors.push({ property: `${index}`, children });
    }
    await this.assertValid(part, errors);
    return instances;
  }

  private async sortParts(form: Form): Promise<{ plain: object; files: PlacedFile[] }> {
    const { limits } = this.context;
    const tree = new FieldTree(limits, true);
    const found = [];
    for (const part of form.parts) {
      const match = findProperty(this.shape, parseFieldPath(part.fieldName, limits, true));
      if (match?.property.file) {
        if (part.isFile) found.push({ file: part, ...match });
      } else if (!part.isFile) {
        tree.add(part.fieldName, part.value);
      } else if (match && takesJsonBlob(match.property, part.contentType)) {
        tree.add(part.fieldName, await part.text());
      }
    }
    const files = found.map(({ file, property, path }) => {
      return { file, property, ownerKeys: tree.reserve(path, file.fieldName) };
    });
    return { plain: tree.build(), files };
  }

  private build(
    value: unknown,
    path: string,
    isText: boolean,
    tools: DtoTools,
  ): object | undefined {
    // A converter may have built the instance itself.
    if (value instanceof this.shape.type) return value;
    const plain = this.coercion.object(value, this.shape, path, isText) as object | undefined;
    return plain && instantiate(plain, this.shape, tools, this.context.validation || {});
  }

  private async assertValid(part: string | undefined, errors: ValidationError[]): Promise<void> {
    const { issues } = this.coercion;
    if (issues.length + errors.length === 0) return;
    throw await validationFailure(part, issues, errors, this.context.validation);
  }
}
