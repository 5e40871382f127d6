package gitlabcitest

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const maxCounted = 10_000

func (c *call) perPage() int { return min(c.number("per_page", 20, 1, math.MaxInt32), 100) }

// inDirection turns round a rising list if the call's sort asks for that.
func inDirection[T any](c *call, byDefault string, items []T) []T {
	if c.oneOf("sort", byDefault, "asc", "desc") == "desc" {
		return reversed(items)
	}
	return items
}

// offsetPage answers with one page of items, or with the complaints so far.
func offsetPage[T, W any](c *call, items []T, wire func(T) W) reply {
	page, size := max(c.number("page", 1, math.MinInt32, math.MaxInt32/100), 1), c.perPage()
	if c.failed() {
		return c.badParams()
	}
	from, to := min((page-1)*size, len(items)), min(page*size, len(items))
	r := jsonReply(http.StatusOK, convert(items[from:to], wire))
	r.header.Set("X-Page", strconv.Itoa(page))
	r.header.Set("X-Per-Page", strconv.Itoa(size))
	r.header.Set("X-Prev-Page", "")
	r.header.Set("X-Next-Page", "")

	var links []string
	link := func(rel string, page int) {
		links = append(links, c.link(rel, url.Values{"page": {strconv.Itoa(page)}, "per_page": {strconv.Itoa(size)}}))
	}
	if page > 1 {
		r.header.Set("X-Prev-Page", strconv.Itoa(page-1))
		link("prev", page-1)
	}
	if to < len(items) {
		r.header.Set("X-Next-Page", strconv.Itoa(page+1))
		link("next", page+1)
	}
	link("first", 1)
	if !c.omitTotals && len(items) <= maxCounted {
		pages := max((len(items)+size-1)/size, 1)
		r.header.Set("X-Total", strconv.Itoa(len(items)))
		r.header.Set("X-Total-Pages", strconv.Itoa(pages))
		link("last", pages)
	}
	r.header.Set("Link", strings.Join(links, ", "))
	return r
}

type keysetCursor struct {
	ID        int64  `json:"id,string"`
	Direction string `json:"_kd"`
}

// keysetPage pages jobs that come newest first.
func (c *call) keysetPage(jobs []*jobState) reply {
	if c.textOr("order_by", "id") != "id" || c.textOr("sort", "desc") != "desc" {
		return routerError(http.StatusMethodNotAllowed, "Keyset pagination is not yet available for this type of request")
	}
	size := c.perPage()
	after := parsed(c.params, "cursor", keysetCursor{ID: math.MaxInt64}, func(text string) (cursor keysetCursor, err error) {
		decoded, _ := base64.URLEncoding.DecodeString(text) // a bad one then fails as JSON
		return cursor, json.Unmarshal(decoded, &cursor)
	})
	if c.failed() {
		return c.badParams()
	}
	jobs = slices.DeleteFunc(jobs, func(j *jobState) bool { return j.id >= after.ID })
	r := jsonReply(http.StatusOK, convert(jobs[:min(size, len(jobs))], c.wireJob))
	if len(jobs) > size {
		cursor := base64.URLEncoding.EncodeToString(fmt.Appendf(nil, `{"id":"%d","_kd":"n"}`, jobs[size-1].id))
		r.header.Set("X-Next-Cursor", cursor)
		r.header.Set("Link", c.link("next", url.Values{"cursor": {cursor}, "page": {"1"}}))
	}
	return r
}

// link repeats the path's parameters in the query, as GitLab's links do.
func (c *call) link(rel string, position url.Values) string {
	query := maps.Clone(c.request.Query)
	for name, value := range c.args {
		query.Set(name, value)
	}
	maps.Copy(query, position)
	return fmt.Sprintf(`<%s%s?%s>; rel="%s"`, c.url, c.request.Path, query.Encode(), rel)
}
