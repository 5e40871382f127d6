package codec

import (
	"bytes"
	"iter"

	"github.com/go-json-experiment/json"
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

// NumericID returns the text of an object's "id", or nil unless that is a number.
func NumericID(object []byte) []byte {
	var item struct {
		ID jsontext.Value `json:"id"`
	}
	if json.Unmarshal(object, &item, TolerantSyntax) != nil || item.ID.Kind() != '0' {
		return nil
	}
	return item.ID
}

// CheckItemCount refuses an array of more than limit items, before any is decoded. Each
// "{}," is three bytes, and can become a struct of five hundred.
func CheckItemCount(body []byte, limit int) error {
	if len(body) <= 2*limit || bytes.Count(body, []byte(",")) < limit {
		return nil
	}
	count := 0
	for range Items(body) {
		if count++; count > limit {
			return errs.Unexpected("a list of more than %d items in %d bytes is %w", limit, len(body), errs.ErrTooLarge)
		}
	}
	return nil
}
