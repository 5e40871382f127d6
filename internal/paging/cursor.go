package paging

import (
	"cmp"
	"encoding/base64"
	"hash/fnv"
	"math"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
)

const (
	// MaxPerPage is the most items that GitLab puts on a page.
	MaxPerPage = 100

	maxRow = math.MaxInt32 / 2 // leaves room for arithmetic in a 32-bit int

	// cursorPrefix is the version of the format. Users store cursors, so every version
	// that was released must stay readable. A new field needs no new version, as long
	// as its zero value is right for the cursors that lack it.
	cursorPrefix = "glci1."
)

// position is how far a list has been read. As JSON it is the body of a cursor, so the
// exported fields of its parts are what another process needs to go on.
type position struct {
	List int64 `json:"list"` // identifies the path and filters
	place
	totals
	passedItems
}

func (p *position) cursor() string {
	if p.ended {
		return ""
	}
	return Pack(cursorPrefix, p)
}

// Pack writes a cursor, from a state that cannot fail to encode.
func Pack[S any](prefix string, state *S) string {
	encoded, _ := json.Marshal(state, json.Deterministic(true))
	return prefix + base64.RawURLEncoding.EncodeToString(encoded)
}

// Unpack reads what Pack wrote, and reports whether it could.
func Unpack[S any](prefix, cursor string, state *S) bool {
	body, ours := strings.CutPrefix(route.Trim(cursor), prefix)
	decoded, err := base64.RawURLEncoding.DecodeString(body)
	return ours && err == nil && json.Unmarshal(decoded, state) == nil
}

// IsCursor tells a cursor of ours from one of GitLab's.
func IsCursor(text string) bool { return strings.HasPrefix(route.Trim(text), cursorPrefix) }

func parseCursor(cursor string, list int64) (position, error) {
	var p position
	if !Unpack(cursorPrefix, cursor, &p) || !p.valid() {
		return position{}, errs.Invalid("Cursor is not a Page.Next, or is damaged")
	}
	if p.List != list {
		return position{}, errs.Invalid("Cursor comes from another list, or from other filters")
	}
	return p, nil
}

func (p *position) valid() bool {
	for name := range p.Keyset {
		if !slices.Contains(keysetParams, name) {
			return false
		}
	}
	return p.PerPage >= 1 && p.PerPage <= MaxPerPage && p.Row >= 0 && p.Row <= maxRow &&
		(p.Total == nil || *p.Total >= 0) && (p.Deletes == nil || *p.Deletes >= 0)
}

// start is where a walk begins.
func (l *List[T]) start() (p position, err error) {
	opts, largest := l.Options, cmp.Or(l.MaxPerPage, MaxPerPage)
	p.List, p.PerPage = TextKey(l.Path, l.Filters), min(cmp.Or(opts.PerPage, largest), largest)
	switch {
	case opts.PerPage < 0 || opts.Limit < 0 || opts.Page < 0:
		err = errs.Invalid("PerPage, Limit and Page must not be negative")
	case opts.Page > maxRow/MaxPerPage:
		err = errs.Invalid("Page %d is past the end of any list", opts.Page)
	case opts.Page > 0 && opts.Cursor != "":
		err = errs.Invalid("Page and Cursor cannot both be set")
	case opts.Cursor != "":
		p, err = parseCursor(opts.Cursor, p.List)
	case opts.Page > 0:
		p.ByOffset, p.Row = true, (opts.Page-1)*p.PerPage
	case opts.Limit > 0:
		p.PerPage = min(p.PerPage, opts.Limit)
	}
	if p.Deletes != nil && *p.Deletes > l.Deletes.begun.Load() {
		*p.Deletes = 0 // It is another client's count, and any delete of ours may be later.
	}
	p.largestSize, p.claimed = largest, l.Order
	p.rememberOnly(nil)
	return p, err
}

// TextKey stands for an item that has no id, or for a whole list. Saved cursors
// hold such keys, so it must never change.
func TextKey(parts ...string) int64 {
	h := fnv.New64a()
	for _, part := range parts {
		_, _ = h.Write([]byte(part + "\x00"))
	}
	return int64(h.Sum64() >> 1)
}
