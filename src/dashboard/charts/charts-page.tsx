import { ChartColumn } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Stats, STATS_PERIODS, StatsSums } from '../../protocol/timeline.js';
import { AgentSelect } from '../agents/agent-select.js';
import { SELDOM_MS, useResource } from '../api/use-resource.js';
import { useAddress } from '../shell/address.js';
import { Page } from '../shell/page.js';
import { Choices } from '../ui/choices.js';
import { EmptyState } from '../ui/empty-state.js';
import { formatCount, formatDuration, formatPlural } from '../ui/format.js';
import { Loaded } from '../ui/loaded.js';
import { BarChart, type Bar } from './bar-chart.js';

const PERIODS: Record<(typeof STATS_PERIODS)[number], string> = {
  '1h': '1 hour',
  '24h': '24 hours',
  '7d': '7 days',
  '30d': '30 days',
};

export function ChartsPage(): ReactNode {
  const { period = '24h', agent } = useAddress().query;
  const stats = useResource<Stats>('/api/v1/stats', {
    query: { period, agent },
    everyMs: SELDOM_MS,
  });
  return (
    <Page title="Charts">
      <div className="filters">
        <AgentSelect />
        <Choices
          label="Period"
          choices={PERIODS}
          chosen={period}
          queryOf={(value) => ({ period: value })}
        />
      </div>
      <Loaded resource={stats} what="the charts">
        {(body) =>
          body.total.turns > 0 ? (
            <Charts {...body} />
          ) : (
            <EmptyState icon={ChartColumn} title="No turns in this period">
              <p>A turn is counted when it ends. Try a longer period, or another agent.</p>
            </EmptyState>
          )
        }
      </Loaded>
    </Page>
  );
}

const failures = ({ failed, turns }: StatsSums): string =>
  `${formatCount(failed)} of ${formatPlural(turns, 'turn')} failed`;

const delays = ({ firstTextMs: ms }: StatsSums): string =>
  ms ? `median ${formatDuration(ms.p50)}, 95% within ${formatDuration(ms.p95)}` : 'no text';

const tokens = ({ inputTokens, outputTokens }: StatsSums): string =>
  `${formatCount(inputTokens)} in, ${formatCount(outputTokens)} out`;

function Charts({ buckets, bucketMs, total }: Stats): ReactNode {
  const barsOf = (heights: (sums: StatsSums) => number[], text: typeof tokens): Bar[] =>
    buckets.map((bucket) => ({
      label: new Date(bucket.start).toLocaleString(undefined, {
        month: 'short',
        day: 'numeric',
        hour: 'numeric',
        minute: '2-digit',
      }),
      heights: heights(bucket),
      text: text(bucket),
    }));

  return (
    <div className="charts">
      <BarChart
        title="Turns"
        headline={formatCount(total.turns)}
        detail={`A bar is ${formatDuration(bucketMs)}`}
        series={[{ name: 'Turns', className: 'model' }]}
        bars={barsOf(
          ({ turns }) => [turns],
          ({ turns }) => formatPlural(turns, 'turn'),
        )}
        format={formatCount}
      />
      <BarChart
        title="Errors"
        headline={(total.failed / total.turns).toLocaleString('en', {
          style: 'percent',
          maximumSignificantDigits: 2,
        })}
        detail={failures(total)}
        series={[{ name: 'Failed', className: 'failed' }]}
        bars={barsOf(({ failed }) => [failed], failures)}
        format={formatCount}
      />
      <BarChart
        title="Time to first text"
        headline={total.firstTextMs ? formatDuration(total.firstTextMs.p50) : '–'}
        detail={`From the message’s arrival: ${delays(total)}`}
        series={[
          { name: '95th percentile', className: 'wait faint' },
          { name: 'Median', className: 'wait' },
        ]}
        bars={barsOf(({ firstTextMs: ms }) => (ms ? [ms.p95, ms.p50] : [0, 0]), delays)}
        format={formatDuration}
      />
      <BarChart
        title="Tokens"
        headline={formatCount(total.inputTokens + total.outputTokens)}
        detail={tokens(total)}
        series={[
          { name: 'Input', className: 'tool faint' },
          { name: 'Output', className: 'tool' },
        ]}
        bars={barsOf((sums) => [sums.inputTokens + sums.outputTokens, sums.outputTokens], tokens)}
        format={formatCount}
      />
    </div>
  );
}
