package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// VariablesService manages the CI/CD variables of projects, groups and the instance.
type VariablesService struct{ client *Client }

// VariableOwner is where variables are kept: a [Project], a [Group] or [Instance].
type VariableOwner interface {
	variablesPath() (template string, args []pathArg)
}

// Instance is the whole server, whose variables only administrators may touch.
// They have no environment scope, and cannot be hidden.
type Instance struct{}

func (p Project) variablesPath() (string, []pathArg) { return "/projects/:id/variables", []pathArg{p} }
func (g Group) variablesPath() (string, []pathArg)   { return "/groups/:id/variables", []pathArg{g} }
func (Instance) variablesPath() (string, []pathArg)  { return "/admin/ci/variables", nil }

const (
	anyEnvironment = "*"
	groupVariable  = "/groups/:id/variables/:key"
)

// VariableID identifies a variable. One key can exist in many scopes.
type VariableID struct {
	Key string
	// EnvironmentScope is by default "*".
	EnvironmentScope string
}

func (id VariableID) scope() string { return cmp.Or(id.EnvironmentScope, anyEnvironment) }

// Variable is a CI/CD variable. A masked one prints and logs without its value.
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
	// Hidden is set when GitLab never shows the value again.
	Hidden bool `json:"hidden"`
	// Raw is set when $NAME in the value is not expanded.
	Raw bool `json:"raw"`
}

// ID returns what identifies v.
func (v *Variable) ID() VariableID { return VariableID{v.Key, v.EnvironmentScope} }

func (v *Variable) listKey() int64 { return paging.TextKey(v.Key, v.ID().scope()) }

type requestMaker func(template string, args ...pathArg) request

// onVariables addresses an owner's variables, for a variable in that scope.
func onVariables(method requestMaker, owner VariableOwner, scope string, key ...pathArg) request {
	if owner == nil {
		return request{err: errs.Invalid("owner is nil")}
	}
	template, args := owner.variablesPath()
	if len(key) > 0 {
		template += "/:key"
	}
	r := method(template, append(args, key...)...)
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

func isInstance(owner VariableOwner) bool {
	_, args := owner.variablesPath()
	return len(args) == 0
}

// ListVariablesOptions pages [VariablesService.List].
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
	// EnvironmentScope is by default "*".
	EnvironmentScope string `json:"environment_scope,omitzero"`
	Description      string `json:"description,omitzero"`
	Protected        bool   `json:"protected,omitzero"`
	// Masked needs a value of 8 or more characters, with no blanks.
	Masked bool `json:"masked,omitzero"`
	// Hidden masks the value and keeps GitLab from ever showing it. It cannot be
	// changed later, and needs GitLab 17.4.
	Hidden bool `json:"masked_and_hidden,omitzero"`
	// Raw is always sent, because GitLab's default depends on its version.
	Raw bool `json:"raw"`
}

// Create adds a variable. A key in use in that scope is [ErrInvalid].
//
// GitLab API: POST /projects/:id/variables
//
// GitLab API: POST /groups/:id/variables
//
// GitLab API: POST /admin/ci/variables
func (s *VariablesService) Create(ctx context.Context, owner VariableOwner, opts *CreateVariableOptions) (*Variable, error) {
	o := *orZero(opts)
	o.Masked = o.Masked || o.Hidden // or an older server would leave it bare
	r := onVariables(post, owner, o.EnvironmentScope).require("Key", o.Key != "").check(variableKey(o.Key).check())
	if r.err == nil && isInstance(owner) && o.Hidden {
		return nil, errs.Invalid("the instance's variables cannot be Hidden")
	}
	return call[Variable](ctx, s.client, r.hidingValue(&o.Value).withJSON(o))
}

// UpdateVariableOptions changes a variable. A nil field is left alone.
type UpdateVariableOptions struct {
	Value        *string       `json:"value,omitzero"`
	VariableType *VariableType `json:"variable_type,omitzero"`
	// EnvironmentScope moves the variable to another scope.
	EnvironmentScope *string `json:"environment_scope,omitzero"`
	Description      *string `json:"description,omitzero"`
	Protected        *bool   `json:"protected,omitzero"`
	Masked           *bool   `json:"masked,omitzero"`
	Raw              *bool   `json:"raw,omitzero"`
}

// Update changes the variable with exactly that key and scope. For a group it
// first makes sure that there is one, since GitLab would change another scope's.
// A move to another scope is never sent twice; see [ErrOutcomeUnknown].
//
// GitLab API: PUT /projects/:id/variables/:key
//
// GitLab API: PUT /groups/:id/variables/:key
//
// GitLab API: PUT /admin/ci/variables/:key
func (s *VariablesService) Update(ctx context.Context, owner VariableOwner, id VariableID, opts *UpdateVariableOptions) (*Variable, error) {
	r := updateVariable(owner, id, *orZero(opts))
	if r.err == nil && r.route == groupVariable {
		current, err := s.Get(ctx, owner, id)
		if err != nil {
			return nil, err
		}
		r = r.check(current.checkNewValue(orZero(opts).Value))
	}
	return call[Variable](ctx, s.client, r)
}

func updateVariable(owner VariableOwner, id VariableID, o UpdateVariableOptions) request {
	r := onVariable(put, owner, id)
	if o.EnvironmentScope != nil {
		o.EnvironmentScope = new(cmp.Or(*o.EnvironmentScope, anyEnvironment))
		r = r.check(onVariables(put, owner, *o.EnvironmentScope).err)
	}
	if o.EnvironmentScope == nil || *o.EnvironmentScope == id.scope() {
		r = r.repeatable()
	}
	return r.hidingValue(o.Value).withJSON(o)
}

// checkNewValue stops the blank of a hidden variable from being written back.
func (v *Variable) checkNewValue(value *string) error {
	if v.Hidden && value != nil && *value == "" {
		return errs.Invalid("variable %s is hidden: its Value reads as empty, and an empty one is not written back", v.Key)
	}
	return nil
}

// SetVariableOptions is a variable as it should be. A nil field is left alone in
// a variable that exists, and takes its zero value in a new one.
type SetVariableOptions struct {
	Value                  string
	VariableType           *VariableType
	Description            *string
	Protected, Masked, Raw *bool
	// Hidden makes a new variable hidden. If one exists that is not, Set fails.
	Hidden bool
}

// Set updates the variable with exactly that key and scope, or else creates it.
// Calling it again is safe, also after [ErrOutcomeUnknown].
func (s *VariablesService) Set(ctx context.Context, owner VariableOwner, id VariableID, opts *SetVariableOptions) (*Variable, error) {
	if opts == nil {
		return nil, errs.Invalid("option Value is required")
	}
	current, err := s.Get(ctx, owner, id)
	if errors.Is(err, ErrNotFound) {
		created, createErr := s.Create(ctx, owner, &CreateVariableOptions{
			Key: id.Key, Value: opts.Value, EnvironmentScope: id.EnvironmentScope, Hidden: opts.Hidden,
			VariableType: *orZero(opts.VariableType), Description: *orZero(opts.Description),
			Protected: *orZero(opts.Protected), Masked: *orZero(opts.Masked), Raw: *orZero(opts.Raw),
		})
		if refusal, ok := errors.AsType[*APIError](createErr); !ok || len(refusal.Fields["key"]) == 0 {
			return created, createErr
		}
		// Someone else may have made it just now.
		if current, err = s.Get(ctx, owner, id); err != nil {
			return nil, createErr
		}
	}
	if err != nil {
		return nil, err
	}
	if opts.Hidden && !current.Hidden {
		return nil, errs.Invalid("variable %s exists and is not hidden; only a new one can be, so delete it first", id.Key)
	}
	r := updateVariable(owner, id, UpdateVariableOptions{
		Value: &opts.Value, VariableType: opts.VariableType, Description: opts.Description,
		Protected: opts.Protected, Masked: opts.Masked, Raw: opts.Raw,
	})
	return call[Variable](ctx, s.client, r.check(current.checkNewValue(&opts.Value)))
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
	case i >= 0: // only the start is quoted, in case of "KEY=secret"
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
