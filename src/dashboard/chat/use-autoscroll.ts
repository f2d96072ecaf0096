import { useCallback, useLayoutEffect, useRef, useState, type RefObject } from 'react';

/** This close to the end counts as at the end. */
const END_MARGIN_PX = 24;

interface Autoscroll {
  isFollowing: boolean;
  follow: () => void;
  /** Stops following, for when the reader is about to make the content grow. */
  release: () => void;
}

/** Keeps the end of growing content in view until the reader scrolls up. */
export function useAutoscroll(viewportRef: RefObject<HTMLElement | null>): Autoscroll {
  const [isFollowing, setIsFollowing] = useState(true);
  // Observers fire between renders and need the value of this instant.
  const following = useRef(true);

  const setFollowing = useCallback((value: boolean): void => {
    following.current = value;
    setIsFollowing(value);
  }, []);

  useLayoutEffect(() => {
    const viewport = viewportRef.current;
    if (!viewport?.firstElementChild) return;
    let lastTop = viewport.scrollTop;

    const readPosition = (): void => {
      const gap = viewport.scrollHeight - viewport.clientHeight - viewport.scrollTop;
      // Content that shrinks also moves the position up, but leaves no gap below.
      if (viewport.scrollTop < lastTop && gap > 1) setFollowing(false);
      else if (gap <= END_MARGIN_PX) setFollowing(true);
      lastTop = viewport.scrollTop;
    };
    const observer = new ResizeObserver(() => {
      readPosition();
      if (following.current) viewport.scrollTo({ top: viewport.scrollHeight });
      lastTop = viewport.scrollTop;
    });

    observer.observe(viewport);
    observer.observe(viewport.firstElementChild);
    viewport.addEventListener('scroll', readPosition, { passive: true });
    return () => {
      observer.disconnect();
      viewport.removeEventListener('scroll', readPosition);
    };
  }, [viewportRef, setFollowing]);

  const follow = useCallback((): void => {
    setFollowing(true);
    viewportRef.current?.scrollTo({ top: viewportRef.current.scrollHeight });
  }, [viewportRef, setFollowing]);

  return { isFollowing, follow, release: () => setFollowing(false) };
}
