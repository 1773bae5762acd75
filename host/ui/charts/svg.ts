import { chartCss, draw, type Palette, type Shape } from './draw.ts';
import type { Layout } from './layout.ts';

const LIGHT: Palette = {
  paper: '#fbfaf7',
  card: '#ffffff',
  frame: '#6b5b3e0b',
  edge: '#d5d0c4',
  line: '#7d786c',
  ink: '#22201b',
  soft: '#6a655a',
  guard: '#0b6b8a',
};

const DARK: Palette = {
  paper: '#15171c',
  card: '#242831',
  frame: '#b9c6ff0a',
  edge: '#3a404d',
  line: '#838b9c',
  ink: '#e9e7e1',
  soft: '#9ba2b0',
  guard: '#6cc7e6',
};

const escaped = (text: string | number): string =>
  String(text).replace(/[&<>"]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function markup(shape: Shape | string): string {
  if (typeof shape === 'string') return escaped(shape);
  const attributes = Object.entries(shape.attributes).map(([name, value]) => ` ${name}="${escaped(value)}"`);
  return `<${shape.tag}${attributes.join('')}>${shape.children.map(markup).join('')}</${shape.tag}>`;
}

/** It follows the reader's choice of light or dark. */
export function svgOf(layout: Layout): string {
  const { width, height } = layout;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" class="chart" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}">`,
    `<style>${chartCss(LIGHT)}@media (prefers-color-scheme: dark) {${chartCss(DARK)}}</style>`,
    `<rect class="paper" width="${width}" height="${height}" rx="12"/>`,
    ...draw(layout).map(markup),
    '</svg>\n',
  ].join('\n');
}
