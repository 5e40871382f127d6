package paging

import (
	"net/http"
	"net/url"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

func FuzzLink(f *testing.F) {
	f.Add(`<https://x/y?page=1>; rel="prev", <https://x/y?a=1,2&page=3>; rel="next"`, "3", "c=")
	f.Add(`<https://x/y?cursor=eyJ9&page=1>;REL=next`, "", "a b&<c>")
	f.Add(`<<>;rel="last next">`, "-1", "\x00")
	f.Fuzz(func(t *testing.T, link, number, cursor string) {
		next, err := readNextPage(http.Header{"Link": {link}, "X-Next-Page": {number}})
		if err == nil {
			require.False(t, next.number != 0 && next.keyset != nil)
			at := position{PerPage: maxPerPage, Row: max(next.number-1, 0) * maxPerPage, Keyset: next.keyset}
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
