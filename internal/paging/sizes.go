package paging

// offsetLimit is where GitLab can refuse to go on: it answers 405 for a page that
// ends past this row, however few rows the list has.
const offsetLimit = 50_000

// overlapping reports whether each page is to overlap the last.
func (w *walker[T]) overlapping() bool {
	return w.idsProve() && (!w.countProves() || w.gaps > 0)
}

// overlap is how many rows a page is to share with the last. It grows from 1 to 16
// in a list whose rows keep moving back, to save steps back.
func (w *walker[T]) overlap() int { return 1 << min(w.gaps, 4) }

// pageFrom returns the page to read when row is thought to be the first unread one.
func (w *walker[T]) pageFrom(row int) pageRequest {
	switch {
	case !w.at.ByOffset:
		return pageRequest{size: w.at.PerPage, keyset: w.at.Keyset}
	case w.overlapping():
		return pageAcross(row, w.overlap(), w.largestSize())
	}
	return pageHolding(row, w.at.PerPage)
}

func pageHolding(row, size int) pageRequest { return pageRequest{size: size, number: row/size + 1} }

// pageAcross returns the page that reaches furthest among those that start at
// least overlap rows before row.
func pageAcross(row, overlap, largest int) pageRequest {
	from := max(row-overlap, 0)
	best := pageHolding(from, largest)
	for size := largest - 1; from+size > best.endRow(); size-- {
		page := pageHolding(from, size)
		if page.endRow() > best.endRow() && (page.endRow() <= offsetLimit || row >= offsetLimit) {
			best = page
		}
	}
	return best
}

// pagesAhead returns the pages to have under way, of which there is at least one.
func (w *walker[T]) pagesAhead() []pageRequest {
	pages := []pageRequest{w.pageFrom(w.at.Row)}
	// Plain pages that are read out of turn can betray a gap only by their totals.
	plainWillDo := w.at.Total != nil && w.ordered() && !w.Volatile && w.gaps == 0
	if !w.at.ByOffset || !w.overlapping() && !plainWillDo {
		return pages
	}
	end := maxRow
	if w.at.Total != nil {
		end = *w.at.Total
	}
	if wanted := w.Options.Limit - w.yielded; w.Options.Limit > 0 && wanted < end-w.at.Row {
		end = w.at.Row + wanted
	}
	for row := pages[0].endRow(); row < end && len(pages) < w.Concurrency; row = pages[len(pages)-1].endRow() {
		pages = append(pages, w.pageFrom(row))
	}
	return pages
}
