package codec

import (
	"bytes"
	"iter"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Items yields the text of each item of a JSON array, which is valid until the
// next. It stops without a word at anything else, and leaves that to the decoder.
func Items(body []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		dec := jsontext.NewDecoder(bytes.NewBuffer(Trim(body)), TolerantSyntax)
		if token, err := dec.ReadToken(); err != nil || token.Kind() != '[' {
			return
		}
		for {
			if item, err := dec.ReadValue(); err != nil || !yield(item) {
				return
			}
		}
	}
}

// An array may have freeItems items, or more if they are as long as real ones.
const (
	freeItems    = 20_000
	shortestItem = 64
)

// CheckItemCount refuses an array whose structs would dwarf its text. Each "{},"
// is three bytes, and can become a struct of five hundred.
func CheckItemCount(body []byte) error {
	limit := max(freeItems, len(body)/shortestItem)
	if bytes.Count(body, []byte(",")) < limit {
		return nil
	}
	count := 0
	for range Items(body) {
		if count++; count > limit {
			return errs.Unexpected("%w: a list of over %d items in %d bytes", errs.ErrTooLarge, limit, len(body))
		}
	}
	return nil
}
