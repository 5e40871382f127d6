package folders

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var sorted = []string{"a", "b/", "b/c/", "b/c/d", "b/e", "empty/", "f", "g/", "g/h"}

// server lists the sorted paths, and records what it is asked.
type server struct {
	recurses bool
	maxSize  int
	broken   string // a folder that cannot be listed
	asked    []string
}

var errBroken = errors.New("broken")

func (s *server) below(folder string) []string {
	if folder = strings.Trim(folder, "./"); folder != "" {
		folder += "/"
	}
	return slices.DeleteFunc(slices.Clone(sorted), func(name string) bool {
		rest, inside := strings.CutPrefix(name, folder)
		return !inside || rest == "" || !s.recurses && strings.Contains(strings.TrimSuffix(rest, "/"), "/")
	})
}

func (s *server) newFetch(top string) Fetch[string] {
	return Tree[string]{
		Top:  top,
		Path: func(name string) string { return name },
		List: func(_ context.Context, folder string) ([]string, error) {
			if s.asked = append(s.asked, "list "+folder); folder != "" && folder == s.broken {
				return nil, errBroken
			}
			return s.below(folder), nil
		},
	}.Extend(func(_ context.Context, query url.Values, inspect Inspect) ([]string, error) {
		s.asked = append(s.asked, "page "+query.Get("page"))
		all, page, size := s.below(top), number(query.Get("page")), min(number(query.Get("per_page")), s.maxSize)
		header := http.Header{"X-Total": {strconv.Itoa(len(all))}, "X-Per-Page": {strconv.Itoa(size)}}
		if page*size < len(all) {
			header.Set("X-Next-Page", strconv.Itoa(page+1))
		}
		return all[min((page-1)*size, len(all)):min(page*size, len(all))], inspect(header, nil)
	})
}

func getPage(ctx context.Context, fetch Fetch[string], page, size int) (names []string, header http.Header, err error) {
	query := url.Values{"page": {strconv.Itoa(page)}, "per_page": {strconv.Itoa(size)}}
	names, err = fetch(ctx, query, func(h http.Header, _ []byte) error { header = h; return nil })
	return names, header, err
}

func TestEveryEntryComesOnceAtAnyPageSize(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		top      string
		recurses bool
		want     []string
	}{
		{"", true, sorted},
		{"", false, []string{"a", "b/", "empty/", "f", "g/", "b/c/", "b/e", "g/h", "b/c/d"}},
		{"./b", true, []string{"b/c/", "b/c/d", "b/e"}},
		{"./b", false, []string{"b/c/", "b/e", "b/c/d"}},
		{"g/", false, []string{"g/h"}},
		{"empty", false, nil},
	} {
		for size := 1; size <= 10; size++ {
			for _, resumes := range []bool{false, true} { // Resuming starts a new reading for each page.
				s := &server{recurses: c.recurses, maxSize: 7}
				var got []string
				for fetch, page := s.newFetch(c.top), 1; page > 0; {
					names, header, err := getPage(t.Context(), fetch, page, size)
					require.NoError(t, err)
					assert.Contains(t, []string{"", strconv.Itoa(len(c.want))}, header.Get("X-Total"), "a total is right or absent")
					got, page = append(got, names...), number(header.Get("X-Next-Page"))
					if resumes {
						fetch = s.newFetch(c.top)
					}
				}
				assert.Equal(t, c.want, got, "%+v in pages of %d", c, size)
			}
		}
	}
}

func TestOnlyNeededFoldersAreListed(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		recurses bool
		size     int
		asked    []string
		total    string
	}{
		{true, 100, []string{"page 1"}, "9"},
		{false, 2, []string{"page 1"}, ""},
		{false, 6, []string{"page 1", "list b/"}, ""},
		{false, 100, []string{"page 1", "list b/", "list empty/", "list g/", "list b/c/"}, ""},
	} {
		s := &server{recurses: c.recurses, maxSize: 100}
		_, header, err := getPage(t.Context(), s.newFetch(""), 1, c.size)
		require.NoError(t, err)
		assert.Equal(t, c.asked, s.asked)
		assert.Equal(t, c.total, header.Get("X-Total"))
	}
}

func TestFolderThatFailsIsNotSkipped(t *testing.T) {
	t.Parallel()
	s := &server{maxSize: 100, broken: "g/"}
	fetch := s.newFetch("")
	_, _, err := getPage(t.Context(), fetch, 1, 100)
	require.ErrorIs(t, err, errBroken)

	s.broken = ""
	names, _, err := getPage(t.Context(), fetch, 1, 100)
	require.NoError(t, err)
	assert.ElementsMatch(t, sorted, names)
}
