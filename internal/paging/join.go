package paging

// joins reports whether s starts at or before the first unread item.
func (w *walker[T]) joins(s *snapshot[T], unread int) bool {
	return s.firstRow() <= unread || len(s.keys) > 0 && w.passed(s.keys[0])
}

// canOverlap reports whether the proof by ids can be had for every page.
func (w *walker[T]) canOverlap() bool { return w.at.AnySize && w.ordered() }

// countProves reports whether a total can prove that the next page joins.
func (w *walker[T]) countProves() bool {
	return w.at.Total != nil && w.ordered() && w.order() == NewestFirst && !w.Volatile
}

// firstUnreadRow is the earliest row that may have held an unread item when s was
// read. It is 0 when nothing but ids can tell.
func (w *walker[T]) firstUnreadRow(s *snapshot[T]) int {
	row, counted := w.at.Row, w.at.Total != nil && s.total != nil
	if counted {
		row = min(row, *s.total-w.left)
	}
	switch deletes := w.ownDeletes(s); {
	case counted && w.countProves():
	case w.canOverlap():
		return 0
	case counted && w.Key == nil:
		// The total is the better guess, and a wrong one would repeat items.
	case deletes > 0 && !counted && w.ordered():
		return 0 // one delete can take many rows, as a pipeline takes its jobs
	default:
		row = min(row, w.at.Row-deletes) // additions can hide them from the total
	}
	return max(row, 0)
}

// ownDeletes is the most deletes that this client can have made between s and the
// last page, which can have been read in either order.
func (w *walker[T]) ownDeletes(s *snapshot[T]) int {
	// After a false alarm, a server that ignores sizes leaves no way on but trust.
	if w.at.Deletes == nil || w.inVain && !w.honoured {
		return 0
	}
	return int(min(max(s.deletesAfter, w.deletesAfter)-min(s.deletesBefore, *w.at.Deletes), maxRow))
}

// noteCounts keeps what the next page will be compared with. The position has
// just moved past s, of whose rows some were repeats.
func (w *walker[T]) noteCounts(s *snapshot[T], repeats int) {
	w.at.Total, w.at.Deletes, w.deletesAfter = s.total, &s.deletesBefore, s.deletesAfter
	if s.total == nil {
		return
	}
	left := *s.total - w.at.Row
	// A page under way may be older than s, and still count rows that have gone.
	if len(w.ahead.pending) > 0 {
		left = max(left, w.left-(w.at.Row-s.firstRow()-repeats))
	}
	w.left = left
}

// stepBack returns the page to try after s, which did not join.
func (w *walker[T]) stepBack(s *snapshot[T], unread int) pageRequest {
	if w.back == 0 {
		w.back, w.gaps = 1, w.gaps+1
	}
	row := max(s.firstRow()-w.back, unread)
	w.back = min(2*w.back+8, maxRow)
	if w.falseAlarm && w.honoured {
		return pageAcross(row, w.overlap())
	}
	return w.pageFrom(row)
}
