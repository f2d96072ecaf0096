export interface Product {
  sku: string;
  name: string;
  euros: number;
  inStock: boolean;
}

const PRODUCTS: Product[] = [
  { sku: 'L1', name: 'Clip-on desk lamp', euros: 19, inStock: false },
  { sku: 'L2', name: 'Dimmable desk lamp', euros: 45, inStock: true },
  { sku: 'K1', name: 'Steel kettle', euros: 30, inStock: true },
];

export function searchProducts(query: string): Product[] {
  const words: string[] = query.toLowerCase().match(/\w+/g) ?? [];
  return PRODUCTS.filter(({ name }) =>
    name.split(' ').some((word) => words.includes(word.toLowerCase())),
  );
}

export function findProduct(sku: string): Product | undefined {
  return PRODUCTS.find((product) => product.sku === sku);
}
