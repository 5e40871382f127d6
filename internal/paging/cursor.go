package paging

import (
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

// position is how far a list has been read. As JSON it is the body of a cursor.
type position struct {
	// List identifies the path and filters.
	List    int64 `json:"list"`
	PerPage int   `json:"per_page"`
	// MayOverlap is set when the walker may choose the size of each page. The caller
	// has left that to it, and so far every page was in order and of the size asked for.
	MayOverlap bool `json:"may_overlap,omitzero"`

	// ByOffset is set when Row counts. Otherwise Keyset has the parameters of the
	// next request, and is empty at the start.
	ByOffset bool              `json:"offset,omitzero"`
	Row      int               `json:"row,omitzero"`
	Keyset   map[string]string `json:"keyset,omitempty"`

	// Total and Deletes are the size of the list and the client's count of its
	// own deletes when Row was true: they tell how far rows may have moved since.
	Total   *int   `json:"total,omitzero"`
	Deletes *int64 `json:"deletes,omitzero"`

	// After is the last id passed, once the list has shown itself to be in
	// order. Recent has the last keys passed that After does not cover.
	After  int64   `json:"after,omitzero"`
	Recent []int64 `json:"recent,omitempty"`
	// Reversed is set when that order is the opposite of the one that the route claims.
	Reversed bool `json:"reversed,omitzero"`

	ended bool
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
func (l *List[T]) start() (position, error) {
	opts, list := l.Options, TextKey(l.Path, l.Filters)
	switch {
	case opts.PerPage < 0 || opts.Limit < 0 || opts.Page < 0:
		return position{}, errs.Invalid("PerPage, Limit and Page must not be negative")
	case opts.Page > maxRow/MaxPerPage:
		return position{}, errs.Invalid("Page %d is past the end of any list", opts.Page)
	case opts.Page > 0 && opts.Cursor != "":
		return position{}, errs.Invalid("Page and Cursor cannot both be set")
	case opts.Cursor != "":
		return parseCursor(opts.Cursor, list)
	}
	p := position{List: list, PerPage: l.largestSize(), MayOverlap: opts.PerPage == 0 && l.Order != Unordered}
	if opts.PerPage > 0 {
		p.PerPage = min(opts.PerPage, l.largestSize())
	}
	if opts.Page > 0 {
		p.ByOffset, p.Row = true, (opts.Page-1)*p.PerPage
	} else if opts.Limit > 0 {
		p.PerPage = min(p.PerPage, opts.Limit)
	}
	return p, nil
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
