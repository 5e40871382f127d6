package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// VariablesService manages the CI/CD variables of projects, groups and the instance.
type VariablesService struct{ client *Client }

// VariableOwner is a place where variables are kept. It is a [Project], a [Group] or
// the [Instance].
type VariableOwner interface{ routeOwner }

// Instance stands for the whole GitLab server as an owner of variables. Only
// administrators may read or change those variables. They have no environment scope,
// and cannot be hidden.
type Instance struct{}

const anyEnvironment = "*"

// VariableID identifies a variable. It needs the environment scope as well as the key,
// because an owner can have one variable of the same key in each scope.
type VariableID struct {
	Key string
	// EnvironmentScope is a name or a pattern, such as "review/*". The default is "*",
	// which means all environments.
	EnvironmentScope string
}

func (id VariableID) scope() string { return cmp.Or(id.EnvironmentScope, anyEnvironment) }

// Variable is a CI/CD variable. The value of a masked one is redacted when it is
// printed or logged.
type Variable struct {
	Key string `json:"key"`
	// Value is empty when Hidden is set.
	Value        string       `json:"value"`
	VariableType VariableType `json:"variable_type"`
	// EnvironmentScope is empty for a variable of the instance.
	EnvironmentScope string `json:"environment_scope"`
	Description      string `json:"description"`
	Protected        bool   `json:"protected"`
	Masked           bool   `json:"masked"`
	// Hidden is set for a variable whose value GitLab never shows.
	Hidden bool `json:"hidden"`
	// Raw is set when $NAME in the value is not expanded.
	Raw bool `json:"raw"`
}

// ID returns the key and scope that identify v.
func (v *Variable) ID() VariableID { return VariableID{v.Key, v.EnvironmentScope} }

func (v *Variable) listKey() int64 { return paging.TextKey(v.Key, v.ID().scope()) }

// onVariables addresses an owner's variables, for a variable in that scope.
func onVariables(method requestMaker, owner VariableOwner, scope string, key ...pathArg) request {
	template := "/variables"
	if len(key) > 0 {
		template += "/:key"
	}
	r := below(method, owner, template, key...)
	if isInstance(owner) && cmp.Or(scope, anyEnvironment) != anyEnvironment {
		return r.check(errs.Invalid("the instance's variables have no environment scope, so %q cannot be one", scope))
	}
	return r
}

// onVariable always names the scope. Without it GitLab refuses, or picks one.
func onVariable(method requestMaker, owner VariableOwner, id VariableID) request {
	r := onVariables(method, owner, id.EnvironmentScope, variableKey(id.Key))
	if r.err != nil || isInstance(owner) {
		return r
	}
	return r.withParam("filter[environment_scope]", id.scope())
}

// ListVariablesOptions holds the paging options of [VariablesService.List].
type ListVariablesOptions struct{ ListOptions }

// List returns an owner's own variables, without those that it inherits.
//
// GitLab API: GET /projects/:id/variables
//
// GitLab API: GET /groups/:id/variables
//
// GitLab API: GET /admin/ci/variables
func (s *VariablesService) List(owner VariableOwner, opts *ListVariablesOptions) *Pager[*Variable] {
	return newPager[Variable](s.client, onVariables(get, owner, ""), orZero(opts).ListOptions, paging.Traits{})
}

// Get returns the variable with exactly that key and scope.
//
// GitLab API: GET /projects/:id/variables/:key
//
// GitLab API: GET /groups/:id/variables/:key
//
// GitLab API: GET /admin/ci/variables/:key
func (s *VariablesService) Get(ctx context.Context, owner VariableOwner, id VariableID) (*Variable, error) {
	v, err := call[Variable](ctx, s.client, onVariable(get, owner, id))
	// A server that is too old for the filter answers with any scope.
	if err == nil && v.EnvironmentScope != "" && v.EnvironmentScope != id.scope() {
		return nil, errs.New(ErrNotFound, "GitLab has variable %s in scope %q, and not in %q", id.Key, v.EnvironmentScope, id.scope())
	}
	return v, err
}

// CreateVariableOptions describes a new variable.
type CreateVariableOptions struct {
	// Key is required: up to 255 letters, digits and underscores.
	Key          string       `json:"key"`
	Value        string       `json:"value"`
	VariableType VariableType `json:"variable_type,omitzero"`
	// EnvironmentScope limits the variable to some environments. The default is "*",
	// which means all. In a group, any other scope needs the Premium tier or higher.
	EnvironmentScope string `json:"environment_scope,omitzero"`
	Description      string `json:"description,omitzero"`
	Protected        bool   `json:"protected,omitzero"`
	// Masked keeps the value out of job logs. The value needs 8 or more characters
	// and no blanks. Unless Raw is set, it may have only letters, digits and _+=/@:.~-.
	Masked bool `json:"masked,omitzero"`
	// Hidden masks the value and keeps GitLab from ever showing it. It cannot be
	// changed later, and needs GitLab 17.4.
	Hidden bool `json:"masked_and_hidden,omitzero"`
	// Raw stops $NAME in the value from being expanded. It is always sent, because
	// GitLab's default depends on its version.
	Raw bool `json:"raw"`
}

// Create adds a variable. If the key is in use in that scope, the error matches both
// [ErrInvalid] and [ErrConflict].
//
// GitLab can answer success and yet ignore a setting that guards the value. It drops
// the scope of a group's variable below the Premium tier, and ignores Hidden before
// version 17.4. Create then deletes the new variable, and returns an error that
// matches [errors.ErrUnsupported]. Jobs can see the value until that delete is done.
//
// GitLab API: POST /projects/:id/variables
//
// GitLab API: POST /groups/:id/variables
//
// GitLab API: POST /admin/ci/variables
func (s *VariablesService) Create(ctx context.Context, owner VariableOwner, opts *CreateVariableOptions) (*Variable, error) {
	o := *orZero(opts)
	o.Masked = o.Masked || o.Hidden // A server that ignores Hidden must still mask it.
	r := onVariables(post, owner, o.EnvironmentScope).require("Key", o.Key != "").check(variableKey(o.Key).check())
	if r.err == nil && isInstance(owner) && o.Hidden {
		return nil, errs.Invalid("the instance's variables cannot be Hidden")
	}
	want := Variable{Key: o.Key, EnvironmentScope: o.EnvironmentScope, Protected: o.Protected, Masked: o.Masked, Hidden: o.Hidden}
	created, ignored, err := s.write(ctx, owner, r.hidingValue(&o.Value).withJSON(o), want, &o.Value)
	if ignored != nil {
		return nil, takeBack(ctx, ignored, func(ctx context.Context) error { return s.Delete(ctx, owner, created.ID()) })
	}
	if r.err == nil && isGroup(owner) && want.ID().scope() != anyEnvironment && (isKeyTaken(err) || errors.Is(err, ErrOutcomeUnknown)) {
		return nil, explained(err, groupScopeNeeds+`; without it GitLab puts the variable in scope "*", so look there too`)
	}
	return created, err
}

func isKeyTaken(err error) bool {
	refusal, ok := errors.AsType[*APIError](err)
	return ok && len(refusal.Fields["key"]) > 0
}

// write sends a request that creates or changes a variable, and compares the reply with
// want. If GitLab answered success without doing what was asked, ignored says how, and
// got is what it made instead. value is the value that is sent, if any.
func (s *VariablesService) write(ctx context.Context, owner VariableOwner, r request, want Variable, value *string) (got *Variable, ignored, err error) {
	// Every GitLab sends "protected". A reply without it is a stand-in that leaves
	// fields out, so a missing setting there does not mean an ignored one.
	var full struct {
		Protected *bool `json:"protected"`
	}
	got = new(Variable)
	err = s.client.send(ctx, r, false, func(reply *transport.Reply) error {
		return cmp.Or(decodeReply(reply, got, ownTypes), decodeReply(reply, &full, ownTypes))
	})
	if err != nil {
		return nil, nil, explainMasking(err, want.Masked, value)
	}
	if got.Key == want.Key {
		ignored = ignoredSetting(owner, got, &want, full.Protected != nil)
	}
	return got, ignored, nil
}

const groupScopeNeeds = "the scope of a group's variable needs the Premium tier or higher"

// ignoredSetting returns an error if got is less guarded than want. isFull says that got
// has every field that the server knows.
func ignoredSetting(owner VariableOwner, got, want *Variable, isFull bool) error {
	var how string
	switch scope := strings.TrimSpace(want.ID().scope()); { // GitLab trims it too.
	case got.ID().scope() != scope && (isFull || got.EnvironmentScope != ""):
		how = fmt.Sprintf(", and not in %q", scope)
		if isGroup(owner) {
			how += " (" + groupScopeNeeds + ")"
		}
	case want.Hidden && !got.Hidden && (isFull || got.Value != ""):
		how = " without hiding it (Hidden needs GitLab 17.4)"
	case want.Masked && !got.Masked && isFull:
		how = ", but ignored Masked"
	case want.Protected && !got.Protected && isFull:
		how = ", but ignored Protected"
	default:
		return nil
	}
	return errs.New(errors.ErrUnsupported, "GitLab stored variable %s in scope %q%s", want.Key, got.ID().scope(), how)
}

var (
	maskable      = regexp.MustCompile(`^[\w+=/@:.~-]{8,}$`)
	maskableIfRaw = regexp.MustCompile(`^\S{8,}$`)
)

// explainMasking adds the rule behind GitLab's "value: is invalid", which only a masked
// variable can get. If the request asked for masking, that text may be in any language.
func explainMasking(err error, masked bool, value *string) error {
	refusal, ok := errors.AsType[*APIError](err)
	if !ok || len(refusal.Fields["value"]) == 0 || !masked && !slices.Contains(refusal.Fields["value"], "is invalid") {
		return err
	}
	const length, letters = "8 or more characters and no blanks", "Raw, unless it has only letters, digits and _+=/@:.~-"
	switch {
	case value == nil:
		return explained(err, "a masked value needs "+length+", and it needs "+letters)
	case maskable.MatchString(*value):
		return err
	case maskableIfRaw.MatchString(*value):
		return explained(err, "a masked value needs "+letters)
	}
	return explained(err, "a masked value needs "+length)
}

// Delete removes the variable with exactly that key and scope.
//
// GitLab API: DELETE /projects/:id/variables/:key
//
// GitLab API: DELETE /groups/:id/variables/:key
//
// GitLab API: DELETE /admin/ci/variables/:key
func (s *VariablesService) Delete(ctx context.Context, owner VariableOwner, id VariableID) error {
	return s.client.exec(ctx, onVariable(del, owner, id))
}

// variableKey is the key of a variable, in a path or elsewhere.
type variableKey string

func (k variableKey) escaped(string) (string, error) { return string(k), k.check() }

// check applies GitLab's rule. In a path, a dot would be read as the start of a
// format, and "KEY.json" would address KEY.
func (k variableKey) check() error {
	foreign := func(r rune) bool {
		return r != '_' && (r < '0' || r > '9') && (r < 'A' || r > 'Z') && (r < 'a' || r > 'z')
	}
	switch i := strings.IndexFunc(string(k), foreign); {
	case k == "":
		return errs.Invalid("a variable key is empty")
	case i >= 0: // Only the start is quoted, in case it is "KEY=secret".
		_, size := utf8.DecodeRuneInString(string(k[i:]))
		return errs.Invalid("the variable key that begins %q may have only letters, digits and _", k[:i+size])
	case len(k) > 255:
		return errs.Invalid("a variable key is over 255 characters long")
	}
	return nil
}

// Callers give variables and inputs as maps. GitLab wants them in a shape that
// differs from route to route.

type wireVariable struct {
	Key          string       `json:"key"`
	Value        string       `json:"value"`
	VariableType VariableType `json:"variable_type,omitzero"`
}

func wireVariables(variables map[string]string, kind VariableType) []wireVariable {
	var list []wireVariable
	for _, key := range slices.Sorted(maps.Keys(variables)) {
		list = append(list, wireVariable{key, variables[key], kind})
	}
	return list
}

// carrying checks the maps of variables that a request holds, and hides their values.
func (r request) carrying(variables ...map[string]string) request {
	for _, m := range variables {
		r = r.hiding(maps.Values(m))
	}
	return r.check(checkVariableMaps(variables...))
}

func checkVariableMaps(variables ...map[string]string) error {
	seen := map[string]bool{}
	for _, m := range variables {
		for key := range m {
			if key == "" {
				return errs.Invalid("a variable key is empty")
			}
			if seen[key] {
				return errs.Invalid("variable %q is in both Variables and FileVariables", key)
			}
			seen[key] = true
		}
	}
	return nil
}
