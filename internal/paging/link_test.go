package paging

import (
	"net/http"
	"net/url"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

func TestOnlyThePositionIsTakenFromALink(t *testing.T) {
	t.Parallel()
	for query, want := range map[string]nextPage{
		"id=7&page=3&per_page=20&private_token=t":  {number: 3},
		"id_after=5&page=2":                        {number: 2},
		"cursor=a%3D&page=1&pagination=keyset":     {keyset: map[string]string{"cursor": "a="}},
		"id_after=5&id_before=90&page=1":           {keyset: map[string]string{"id_after": "5", "id_before": "90"}},
		"last=v1.2%2Brc&page=1&per_page=2&sort=up": {keyset: map[string]string{"last": "v1.2+rc"}},
		"page=1&page_token=fix%2Fa,b":              {keyset: map[string]string{"page_token": "fix/a,b"}},
	} {
		next, err := readNextPage(http.Header{"Link": {`<http://inner/?page=1>; rel="first", <http://inner:81/x?` + query + `>; rel="next"`}})
		require.NoError(t, err, query)
		require.Equal(t, want, next, query)
	}
}

func FuzzLink(f *testing.F) {
	f.Add(`<https://x/y?page=1>; rel="prev", <https://x/y?a=1,2&page=3>; rel="next"`, "3", "c=")
	f.Add(`<https://x/y?cursor=eyJ9&page=1>;REL=next`, "", "a b&<c>")
	f.Add(`<<>;rel="last next">`, "-1", "\x00")
	f.Fuzz(func(t *testing.T, link, number, cursor string) {
		next, err := readNextPage(http.Header{"Link": {link}, "X-Next-Page": {number}})
		if err == nil {
			require.False(t, next.number != 0 && next.keyset != nil)
			at := position{place: place{PerPage: MaxPerPage, Row: max(next.number-1, 0) * MaxPerPage, Keyset: next.keyset}}
			_, err = parseCursor(at.cursor(), 0)
			require.NoError(t, err, "any position can be saved")
		}
		if cursor != "" && utf8.ValidString(cursor) {
			next, err = readNextPage(http.Header{"Link": {`<https://x/?cursor=` + url.QueryEscape(cursor) + `>; rel="next"`, link}})
			require.NoError(t, err)
			require.Equal(t, nextPage{keyset: map[string]string{"cursor": cursor}}, next)
		}
	})
}
