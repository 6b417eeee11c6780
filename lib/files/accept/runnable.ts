// Recognizes content that a browser or a computer would run. Such content does not count as
// another meaning of an extension, as TypeScript does for `.ts`.
import { kindOfText, withoutControls } from './text-sniffing.js';

const PROGRAM = 'It is a program, whatever its name says.';
const PAGE = 'It is a web page, whatever its name says.';
export const WITH_MACROS = 'It is an Office file that can hold macros.';

/** The signatures of programs, and of packages and shortcuts that start one, by extension. */
const PROGRAMS = /^(?:exe|elf|macho|class|wasm|swf|jar|apk|xpi|crx|deb|rpm|cab|chm|lnk|asar)$/;
const MACRO_FORMATS = /^(?:doc|dot|xls|xlt|ppt|pps|pot)m$/;
/** Matches a shell script, a batch file or PHP. */
const SCRIPT = /^#! ?\/|^\s*@echo off|<\?(?:php\s|=[ -~]{8})/i;
/** Matches the line with which ordinary TypeScript may start. */
const NAMES_NODE = /^#!\S*\/(?:env(?: -S)? )?(?:node|ts-node|deno|bun|tsx|npx)\b.*/;
/** Matches the starts, beyond those of `kindOfText()`, that make a browser take text for HTML. */
const SNIFFED_AS_HTML = /^\s*<(?:(?:a|b|br|p|font)[ >]|!--)/i;
const ACTIVE_XML = /^\s*<[^]*(?:w3\.org\/(?:1999\/xhtml|2000\/svg)|\?xml-stylesheet)/;

/** Returns a sentence on why content with this signature could be run, or `undefined` if not. */
export function dangerOfSignature(extension: string): string | undefined {
  if (PROGRAMS.test(extension)) return PROGRAM;
  if (extension === 'cfb') return 'It is an installer or an older Office file.';
  return MACRO_FORMATS.test(extension) ? WITH_MACROS : undefined;
}

/** Returns a sentence on why content that starts with this text could be run, or `undefined`. */
export function dangerOfText(start: string): string | undefined {
  const text = withoutControls(start);
  if (SCRIPT.test(text.replace(NAMES_NODE, ''))) return PROGRAM;
  const isPage =
    /^(?:svg|html|fragment)$/.test(kindOfText(text)) ||
    SNIFFED_AS_HTML.test(text) ||
    ACTIVE_XML.test(text);
  return isPage ? PAGE : undefined;
}
