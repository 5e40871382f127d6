package gitlabci

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/graphql"
	"github.com/gitlabci/gitlabci/internal/route"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// GraphQLError is a GraphQL reply that has errors, although its status is a success.
type GraphQLError struct {
	// Messages has each error's message as one line, with the call's secrets redacted.
	Messages []string
}

// Error gives the first few messages.
func (e *GraphQLError) Error() string {
	return "gitlabci: GraphQL: " + codec.OneLine(strings.Join(e.Messages, "; "))
}

// GraphQL sends a query to GitLab's GraphQL API, with the client's token, limits,
// retries and observer. The variables are sent, and the reply's data is read into a
// non-nil result, as by [Client.Do].
//
// If the reply has errors, the error is a [*GraphQLError], and result still gets the
// data that came, as it does when a query runs out of time. What is missing or hidden
// is null, with no error.
//
// A mutation is a write that must not take effect twice. If its answer is lost, it
// is not retried, and the error matches [ErrOutcomeUnknown]. After a [*GraphQLError]
// it may have been carried out in part. Most mutations report a refusal only in a
// field of their own named errors, so ask for that field.
//
// GitLab refuses a job token here with [ErrUnauthorized]. A client with [WithSudo]
// gets [ErrInvalid] and sends nothing, because GitLab would act as the administrator.
func (c *Client) GraphQL(ctx context.Context, query string, variables map[string]any, result any) error {
	if err := checkResult(result); err != nil {
		return err
	}
	_, err := c.graphQL(ctx, query, variables, result)
	return err
}

// graphQL also returns the Date header of the reply.
func (c *Client) graphQL(ctx context.Context, query string, variables map[string]any, result any) (date string, err error) {
	var messages []string
	err = c.send(ctx, graphQLRequest(query, variables).check(c.checkNoSudo()), false, func(reply *transport.Reply) error {
		body := replyBody(reply)
		answer, err := graphql.ReadReply(body)
		date, messages = reply.Header.Get("Date"), answer.Errors
		if answer.Data != nil && result != nil {
			body.Data = answer.Data
			err = body.Decode(result, callerTypes())
		}
		if messages != nil {
			return nil // They say more than data that does not fit.
		}
		return err
	})
	if err == nil && messages != nil {
		err = &GraphQLError{Messages: messages}
	}
	return date, err
}

func graphQLRequest(query string, variables map[string]any) request {
	r := request{method: http.MethodPost, route: "/api/graphql", path: route.GraphQL}
	if route.Trim(query) == "" {
		return r.check(errs.Invalid("query is empty"))
	}
	encoded, err := json.Marshal(variables)
	if err != nil {
		return r.check(errs.Invalid("variables: %v", err))
	}
	if graphql.OnlyReads(query) {
		r = r.readOnly()
	}
	return r.withJSON(graphql.Request{Query: query, Variables: encoded}).hiding(slices.Values(codec.Secrets(encoded, transport.NamesSecret)))
}

// checkNoSudo refuses GraphQL to a client that acts as another user.
func (c *Client) checkNoSudo() error {
	if cmp.Or(c.config.header.Get("Sudo"), c.config.query.Get("sudo")) != "" {
		return errs.Invalid("GraphQL ignores sudo, and would act as the token's owner; use a client without WithSudo")
	}
	return nil
}

// checkNoJobToken refuses a job token to a method that asks both GraphQL and REST. Some
// of REST's routes would ignore it, and answer as if to a stranger.
func (c *Client) checkNoJobToken(method string) error {
	if c.config.credential.isJobToken() {
		return errs.New(ErrUnauthorized, "%s takes no job token; use an access token", method)
	}
	return nil
}
