// Package graphql knows the form of GraphQL's requests and replies, and nothing of
// how they travel or of what they ask for.
package graphql

import (
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/errs"
)

// Request is the body of a request.
type Request struct {
	Query     string         `json:"query"`
	Variables jsontext.Value `json:"variables,omitempty"`
}

// Reply is the body of a reply. It has data, errors or both.
type Reply struct {
	// Data is the JSON of the data, or nil if there is none.
	Data []byte
	// Errors has the message of each error, as one line without secrets.
	Errors []string
}

// ReadReply takes a reply apart.
func ReadReply(body codec.Body) (Reply, error) {
	var wire struct {
		Data   jsontext.Value `json:"data"`
		Errors []struct {
			Message string `json:"message"`
		} `json:"errors"`
	}
	if err := body.Decode(&wire, codec.TolerantSyntax); err != nil {
		return Reply{}, err
	}
	var reply Reply
	if !codec.IsNull(wire.Data) {
		reply.Data = wire.Data
	}
	for _, e := range wire.Errors {
		reply.Errors = append(reply.Errors, codec.OneLine(body.Redact(e.Message)))
	}
	if reply.Data == nil && reply.Errors == nil {
		return Reply{}, errs.Unexpected("a GraphQL reply with neither data nor errors")
	}
	return reply, nil
}

// Connection is one page of a list. Nodes is nil where the server gave null.
type Connection[T any] struct {
	Nodes    []*T `json:"nodes"`
	PageInfo *struct {
		HasNextPage bool   `json:"hasNextPage"`
		EndCursor   string `json:"endCursor"`
	} `json:"pageInfo"`
}

// Whole reports whether the page came, with every one of its nodes.
func (c *Connection[T]) Whole() bool {
	for _, node := range c.Nodes {
		if node == nil {
			return false
		}
	}
	return c.Nodes != nil
}

// Last reports whether the server says that no page follows.
func (c *Connection[T]) Last() bool { return c.PageInfo != nil && !c.PageInfo.HasNextPage }

// First returns the first node, or nil.
func (c *Connection[T]) First() *T {
	if len(c.Nodes) == 0 {
		return nil
	}
	return c.Nodes[0]
}

// Trail has the cursors that a walk through a list has followed.
type Trail map[string]bool

// Next returns the cursor of the page after c, which is not the last. It reports
// false if there is no way on: GitLab gives no cursor for a page that is all hidden,
// and one that the walk has followed before would lead in a circle.
func (c *Connection[T]) Next(followed Trail) (cursor string, ok bool) {
	if c.PageInfo == nil || c.PageInfo.EndCursor == "" || followed[c.PageInfo.EndCursor] {
		return "", false
	}
	followed[c.PageInfo.EndCursor] = true
	return c.PageInfo.EndCursor, true
}

// ID is a global id, such as gid://gitlab/Project/42.
type ID string

// NewID returns the global id of what REST calls id. model is GitLab's name for its kind.
func NewID(model, id string) ID { return ID("gid://gitlab/" + model + "/" + id) }

// Number returns the id that REST uses, or 0 if there is none.
func (id ID) Number() int64 {
	n, err := strconv.ParseInt(string(id[strings.LastIndexByte(string(id), '/')+1:]), 10, 64)
	if err != nil {
		return 0
	}
	return max(n, 0)
}
