// Package sourcetest reads the root package's source, for the tests that hold its doc
// comments against the manual and against what the methods do.
package sourcetest

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gitlabci/gitlabci/internal/sharedtest"
)

// Parse returns the files of the package in dir, without its tests.
func Parse(positions *token.FileSet, dir string) (files []*ast.File) {
	for _, name := range sharedtest.Must(filepath.Glob(filepath.Join(dir, "*.go"))) {
		if !strings.HasSuffix(name, "_test.go") {
			files = append(files, sharedtest.Must(parser.ParseFile(positions, name, nil, parser.ParseComments|parser.SkipObjectResolution)))
		}
	}
	return files
}

// Method is what a doc comment claims of one route. A method that is made of other
// calls has no Route.
type Method struct {
	Name, Route string // such as "Jobs.Get" and "GET /projects/:id/jobs/:job_id"
	JobToken    bool
}

// Service is the part of the name before the dot.
func (m Method) Service() string {
	service, _, _ := strings.Cut(m.Name, ".")
	return service
}

// Methods returns every exported method of a service, and those of the Client that name a route.
func Methods(files []*ast.File) (all []Method) {
	for _, file := range files {
		for _, decl := range file.Decls {
			method, isFunc := decl.(*ast.FuncDecl)
			if !isFunc || method.Recv == nil || !method.Name.IsExported() {
				continue
			}
			receiver, _ := method.Recv.List[0].Type.(*ast.StarExpr)
			if receiver == nil {
				continue
			}
			service, isService := strings.CutSuffix(fmt.Sprint(receiver.X), "Service")
			parts := strings.Split(strings.Join(strings.Fields(method.Doc.Text()), " "), " GitLab API: ")
			if isService && len(parts) == 1 {
				parts = append(parts, "")
			}
			for _, route := range parts[1:] {
				all = append(all, Method{service + "." + method.Name.Name, route, strings.Contains(parts[0], "A job token may call it")})
			}
		}
	}
	return all
}

// Endpoints returns the methods of services that name a route, from the source in dir.
func Endpoints(dir string) []Method {
	return slices.DeleteFunc(Methods(Parse(token.NewFileSet(), dir)), func(m Method) bool { return m.Route == "" || m.Service() == "Client" })
}
