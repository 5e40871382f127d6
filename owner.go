package gitlabci

import "github.com/gitlabci/gitlabci/internal/errs"

// projectOrGroup owns the routes that projects and groups both have.
type projectOrGroup interface {
	pathArg
	routePrefix() string
}

func (Project) routePrefix() string { return "/projects/:id" }
func (Group) routePrefix() string   { return "/groups/:id" }

// below makes a request for a route whose template follows the owner's own path.
func below(method func(string, ...pathArg) request, owner projectOrGroup, template string, args ...pathArg) request {
	if owner == nil {
		return request{err: errs.Invalid("owner is nil")}
	}
	return method(owner.routePrefix()+template, append([]pathArg{owner}, args...)...)
}
