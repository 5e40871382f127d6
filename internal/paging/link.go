package paging

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// keysetParams are the names under which GitLab's lists carry a keyset position.
var keysetParams = []string{"cursor", "id_after", "id_before", "last", "page_token"}

// nextPage is a reply's signal that the list goes on. At most one field is set.
type nextPage struct {
	number int
	keyset map[string]string
}

// readNextPage takes only the position from Link. The rest of it is wrong behind
// a proxy, and can repeat a token.
func readNextPage(header http.Header) (nextPage, error) {
	number := strings.TrimSpace(header.Get("X-Next-Page"))
	link, linked := nextLink(header.Values("Link"))
	if linked {
		_, rawQuery, _ := strings.Cut(link, "?")
		query, _ := url.ParseQuery(rawQuery) // one bad pair does not spoil the others
		keyset := map[string]string{}
		for _, name := range keysetParams {
			if value := query.Get(name); value != "" && utf8.ValidString(value) {
				keyset[name] = value
			}
		}
		// An offset link repeats filters such as id_after; a keyset link repeats
		// the default page=1.
		offset := number != "" || header.Get("X-Page") != "" || query.Has("page") && query.Get("page") != "1"
		if len(keyset) > 0 && !offset {
			return nextPage{keyset: keyset}, nil
		}
		if query.Has("page") {
			number = query.Get("page")
		}
	}
	if !linked && number == "" {
		return nextPage{}, nil
	}
	n, err := strconv.Atoi(number)
	if err != nil || n < 1 || n > maxRow/MaxPerPage {
		return nextPage{}, errs.Unexpected("the link to the next page has no usable position")
	}
	return nextPage{number: n}, nil
}

// nextLink finds rel="next" in Link headers, whose URLs may hold commas.
func nextLink(headers []string) (string, bool) {
	for _, header := range headers {
		for _, link := range strings.Split(header, "<")[1:] {
			target, params, _ := strings.Cut(link, ">")
			for param := range strings.SplitSeq(strings.ToLower(params), ";") {
				name, value, _ := strings.Cut(param, "=")
				if strings.TrimSpace(name) == "rel" && slices.Contains(strings.Fields(strings.Trim(value, "\", \t")), "next") {
					return target, true
				}
			}
		}
	}
	return "", false
}
