package lockout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/factorlock/factorlock/lockout/internal/rules"
)

// A new operation needs a reason, as each one ties the engine closer to the rules.
func TestEngineReachesTheRulesThroughFewOperations(t *testing.T) {
	public := string(must(os.ReadFile("names.go")))
	var operations []string
	for method := range reflect.TypeFor[rules.Ledger]().Methods() {
		operations = append(operations, "ledger."+method.Name)
	}
	for _, name := range must(filepath.Glob("internal/rules/*.go")) {
		for _, declaration := range must(parser.ParseFile(token.NewFileSet(), name, nil, 0)).Decls {
			f, isFunc := declaration.(*ast.FuncDecl)
			if !isFunc || !f.Name.IsExported() || strings.HasSuffix(name, "_test.go") {
				continue
			}
			owner, operation := f.Name.Name, f.Name.Name
			if f.Recv != nil {
				owner = strings.TrimPrefix(types.ExprString(f.Recv.List[0].Type), "*")
				operation = owner + "." + operation
			}
			if ast.IsExported(owner) && !regexp.MustCompile(`rules\.`+owner+`\b`).MatchString(public) {
				operations = append(operations, operation)
			}
		}
	}
	if t.Log(len(operations), operations); len(operations) > 36 {
		t.Errorf("there are %d operations", len(operations))
	}
}
