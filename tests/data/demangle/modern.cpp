// Declarations whose names are hard to demangle. Nothing here is meant to run.
namespace n {
struct A {
    struct B {};
    int field;
    static const char *const table[2];
    static int counted;
    int get(int, int) const;
    void moved() && noexcept;
    template <class T> A(T *, long) {}
    template <class T> operator T *() const { return nullptr; }
    bool operator<(const A &) const;
    virtual ~A();
};
int A::get(int, int) const { return 0; }
void A::moved() && noexcept {}
bool A::operator<(const A &) const { return false; }
A::~A() {}
int next();
int A::counted = next();
const char *const A::table[2] = {};
void f(A *, A::B *) {}
void f(A &, const A::B &) {}
void pointers(int A::*, int (A::*)(int, int) const, char *(*)(long), const int (&)[2][3], int *__restrict) {}
void (*handler(int, void (*)(int)))(int) { return nullptr; }
void others(decltype(nullptr), char16_t, wchar_t, long long, unsigned char, const volatile void *, ...) {}
int A::*member;
int (*rows)[4];
const char *const *words;
}

struct Left { virtual void run(); };
struct Right { virtual void run(); virtual Right *self(); };
struct Both : Left, Right { void run() override; Both *self() override; };
struct Shared : virtual Left { Shared(); void run() override; };
void Both::run() {}
Both *Both::self() { return this; }
Shared::Shared() {}
void Shared::run() {}

enum class Colour { red, green };
template <class... T> struct List { static void f() {} };
template <class T, class... Rest> struct Row { Row() {} };
template <auto V> struct Value { static void f() {} };
template <bool B, class T = void> struct If {};
template <class T> struct If<true, T> { using type = T; };
template <class T> struct Traits { static constexpr bool value = true; };
template <class... T> void by_reference(const T &...) {}
template <class... T> void forwarded(T &&...) {}
template <class T> auto sum(T a, T b) -> decltype(a + b) { return a + b; }
template <class T> auto called(T &t) -> decltype(t.get(1, 2)) { return 0; }
template <class T> typename If<Traits<T>::value && (sizeof(T) > 1), T>::type chosen(T t) { return t; }
template <class T, int N> void sized(T (&)[N]) {}
template <template <class...> class C> void holder(C<int> *) {}
template <class F> inline void apply(F f) { f(1); }
unsigned long long operator""_k(unsigned long long x) { return x; }
inline int &counter() { static int count = n::next(); return count; }
int global;

inline void lambdas(n::A a) {
    [](n::A) {}(a);
    apply([](auto) {});
}

void use(n::A &a, int (&row)[3]) {
    n::A made(&global, 1);
    char *converted = a;
    by_reference(1, 'c');
    forwarded();
    forwarded(a, 1, row);
    sum(1, 2), called(a), chosen(1L), sized(row), holder<List>(nullptr), counter(), lambdas(a);
    Row<int>(), Row<Row<char>>(), Row<void(int), const char[2]>();
    List<>::f(), List<int (n::A::*)(), n::A &&, const int>::f();
    Value<-3>::f(), Value<true>::f(), Value<'x'>::f(), Value<Colour::green>::f(), Value<&global>::f();
    Value<&n::A::get>::f(), Value<&Right::run>::f();
}
