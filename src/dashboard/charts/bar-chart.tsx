import { useState, type KeyboardEvent, type ReactNode } from 'react';

export interface Bar {
  /** When its bucket begins. */
  label: string;
  /** One for each series. Each is drawn over the one before, so none may be higher. */
  heights: number[];
  /** Its values in words. */
  text: string;
}

interface Props {
  title: string;
  headline: string;
  /** What is said of the whole period, until a bar is pointed at. */
  detail: string;
  series: { name: string; className: string }[];
  bars: Bar[];
  format: (value: number) => string;
}

const STEPS: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1 };

/** To a keyboard and a screen reader it is a slider, whose value is one bar. */
export function BarChart({ title, headline, detail, series, bars, format }: Props): ReactNode {
  const [pointed, setPointed] = useState<number>();
  const top = roundUp(Math.max(...bars.flatMap(({ heights }) => heights)));
  const last = bars.length - 1;
  const index = Math.min(pointed ?? last, last);
  const reading = `${bars[index]?.label}: ${bars[index]?.text}`;
  const width = 100 / bars.length;

  function step(event: KeyboardEvent): void {
    const next = { Home: 0, End: last }[event.key] ?? index + (STEPS[event.key] ?? NaN);
    if (Number.isNaN(next)) return;
    event.preventDefault();
    setPointed(Math.max(0, Math.min(last, next)));
  }

  return (
    <section className="card chart" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {series.length > 1 &&
          series.map(({ name, className }) => (
            <span key={name} className={`key ${className}`}>
              {name}
            </span>
          ))}
      </header>
      <p className="chart-headline">{headline}</p>
      <p className="detail line">{pointed === undefined ? detail : reading}</p>
      <div className="chart-grid">
        <div className="chart-scale" aria-hidden>
          <span>{format(top)}</span>
          <span>{format(top / 2)}</span>
          <span>0</span>
        </div>
        <div
          className="chart-plot"
          role="slider"
          tabIndex={0}
          aria-label={`${title} over time`}
          aria-valuemin={0}
          aria-valuemax={last}
          aria-valuenow={index}
          aria-valuetext={reading}
          onKeyDown={step}
          onFocus={() => setPointed(index)}
          onBlur={() => setPointed(undefined)}
          onPointerLeave={({ pointerType }) => pointerType === 'mouse' && setPointed(undefined)}
        >
          <svg aria-hidden>
            {['0', '50%', '100%'].map((y) => (
              <line key={y} x1="0" x2="100%" y1={y} y2={y} />
            ))}
            {bars.map(({ heights }, at) => (
              <g key={at} onPointerEnter={() => setPointed(at)}>
                <rect
                  className={at === pointed ? 'slot pointed' : 'slot'}
                  x={`${at * width}%`}
                  width={`${width}%`}
                  height="100%"
                />
                {heights.map((value, layer) => {
                  // One failure among thousands of turns must still show.
                  const height = value > 0 ? Math.max(1.5, (value / top) * 100) : 0;
                  return (
                    <rect
                      key={layer}
                      className={series[layer]?.className}
                      x={`${(at + 0.14) * width}%`}
                      width={`${width * 0.72}%`}
                      y={`${100 - height}%`}
                      height={`${height}%`}
                    />
                  );
                })}
              </g>
            ))}
          </svg>
        </div>
        <div className="chart-times" aria-hidden>
          <span>{bars[0]?.label}</span>
          <span>Now</span>
        </div>
      </div>
    </section>
  );
}

/** To a round number whose half is whole. */
function roundUp(highest: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(1, highest)));
  return [1, 2, 4, 6, 8, 10].map((n) => n * unit).find((top) => top >= Math.max(2, highest))!;
}
