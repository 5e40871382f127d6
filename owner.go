package gitlabci

import "github.com/gitlabci/gitlabci/internal/errs"

// routeOwner has routes below its own address, such as those of its variables.
type routeOwner interface {
	routePrefix() (template string, args []pathArg)
}

// projectOrGroup owns the routes that projects and groups have, and the instance lacks.
type projectOrGroup interface {
	routeOwner
	pathArg
}

const (
	groupPrefix    = "/groups/:id"
	instancePrefix = "/admin/ci"
)

func (p Project) routePrefix() (string, []pathArg) { return "/projects/:id", []pathArg{p} }
func (g Group) routePrefix() (string, []pathArg)   { return groupPrefix, []pathArg{g} }
func (Instance) routePrefix() (string, []pathArg)  { return instancePrefix, nil }

func isGroup(owner routeOwner) bool    { return hasRoutePrefix(owner, groupPrefix) }
func isInstance(owner routeOwner) bool { return hasRoutePrefix(owner, instancePrefix) }

// hasRoutePrefix tells owners apart by their routes, since a pointer to one is an owner too.
func hasRoutePrefix(owner routeOwner, want string) bool {
	if owner == nil {
		return false
	}
	prefix, _ := owner.routePrefix()
	return prefix == want
}

// requestMaker is get, post, put or del.
type requestMaker func(template string, args ...pathArg) request

// below makes a request for a route whose template follows the owner's own path.
func below(method requestMaker, owner routeOwner, template string, args ...pathArg) request {
	if owner == nil {
		return request{err: errs.Invalid("owner is nil")}
	}
	prefix, ownerArgs := owner.routePrefix()
	return method(prefix+template, append(ownerArgs, args...)...)
}
